/* Whatever ends a run from outside the algorithm: limits, cancellation and errors. The first cause
 * sticks, and every layer unwinds without calling the user again. */
#ifndef CAL_WATCH_H
#define CAL_WATCH_H

#include "base/message.h"
#include "base/platform.h"
#include "cal.h"

typedef struct {
    int halt; /* 0 while running, else the run's status (positive) or an error (negative) */
    char message[MESSAGE_SIZE];
    cal_hooks hooks;
    Flag cancelled;
    double start, deadline, next_poll;
} Watch;

void watch_start(Watch *watch, double max_seconds);
double watch_seconds(const Watch *watch);
/* Looks at the clock, the flag and the poll hook. Returns `halt`. */
int watch_poll(Watch *watch);
/* Records `cause` unless there is one already. Returns `halt`. */
int watch_halt(Watch *watch, int cause);
/* Halts with CAL_ERROR_MEMORY, and says what the memory was for. Returns `halt`. */
int watch_out_of_memory(Watch *watch, const char *purpose);
/* Takes what a callback returned, and halts unless it is CAL_OK or CAL_UNDEFINED. Returns one of
 * CAL_OK, CAL_UNDEFINED and CAL_ABORT: the codes of every function that may call the user. */
int watch_callback(Watch *watch, int code);

#endif

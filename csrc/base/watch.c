#include "base/watch.h"

/* Often enough that Ctrl-C feels immediate, seldom enough that the hook may take a lock. */
static const double POLL_SECONDS = 0.05;

void watch_start(Watch *watch, double max_seconds) {
    watch->halt = 0;
    watch->message[0] = '\0';
    flag_exchange(&watch->cancelled, 0);
    watch->start = platform_seconds();
    watch->deadline = watch->start + max_seconds;
    watch->next_poll = watch->start + POLL_SECONDS;
}

double watch_seconds(const Watch *watch) {
    return platform_seconds() - watch->start;
}

int watch_poll(Watch *watch) {
    if (watch->halt) return watch->halt;
    if (flag_read(&watch->cancelled)) return watch_halt(watch, CAL_STOPPED);
    double now = platform_seconds();
    if (now > watch->deadline) return watch_halt(watch, CAL_TIME_LIMIT);
    if (watch->hooks.poll && now > watch->next_poll) {
        watch->next_poll = now + POLL_SECONDS;
        watch_callback(watch, watch->hooks.poll(watch->hooks.user));
    }
    return watch->halt;
}

int watch_halt(Watch *watch, int cause) {
    if (!watch->halt) watch->halt = cause;
    return watch->halt;
}

int watch_out_of_memory(Watch *watch, const char *purpose) {
    if (!watch->halt) message_set(watch->message, "not enough memory for %s", purpose);
    return watch_halt(watch, CAL_ERROR_MEMORY);
}

int watch_callback(Watch *watch, int code) {
    if (code != CAL_OK && code != CAL_UNDEFINED) watch_halt(watch, CAL_STOPPED);
    return watch->halt ? CAL_ABORT : code;
}

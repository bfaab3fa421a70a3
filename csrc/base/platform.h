/* The two things that C99 lacks: a wall clock and an atomic flag. */
#ifndef CAL_PLATFORM_H
#define CAL_PLATFORM_H

/* Seconds on a monotonic clock. */
double platform_seconds(void);

typedef volatile long Flag;
/* Atomically stores `value` and returns what was there. */
long flag_exchange(Flag *flag, long value);
long flag_read(Flag *flag);

#endif

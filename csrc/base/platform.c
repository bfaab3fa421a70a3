#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 199309L
#endif

#include "base/platform.h"

#ifdef _WIN32
#include <windows.h>

double platform_seconds(void) {
    LARGE_INTEGER count, frequency;
    QueryPerformanceCounter(&count);
    QueryPerformanceFrequency(&frequency);
    return (double)count.QuadPart / (double)frequency.QuadPart;
}

long flag_exchange(Flag *flag, long value) {
    return InterlockedExchange(flag, value);
}

long flag_read(Flag *flag) {
    return InterlockedOr(flag, 0);
}

#else
#include <time.h>

double platform_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

long flag_exchange(Flag *flag, long value) {
    return __atomic_exchange_n(flag, value, __ATOMIC_SEQ_CST);
}

long flag_read(Flag *flag) {
    return __atomic_load_n(flag, __ATOMIC_SEQ_CST);
}
#endif

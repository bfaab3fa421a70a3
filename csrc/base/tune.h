#ifndef CAL_TUNE_H
#define CAL_TUNE_H
#include <stdio.h>
#include <stdlib.h>
#define TUNE(name, value) __extension__({ static int k_; static double v_; if (!k_) { const char *e_ = getenv("T_" #name); v_ = e_ ? atof(e_) : (value); k_ = 1; } v_; })
#define TRACE(...) do { if (TUNE(trace, 0)) { printf(__VA_ARGS__); fflush(stdout); } } while (0)
#endif

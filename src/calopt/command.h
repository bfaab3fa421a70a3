/* The command calopt. The program and the Python package each give it a host. */
#ifndef CALOPT_COMMAND_H
#define CALOPT_COMMAND_H

#include "linalg/blas.h"

typedef struct {
    const Blas *blas;
    const char *version;
    void *user;
    /* Of the environment, or NULL. It lasts until the command returns. */
    const char *(*variable)(const char *name, void *user);
    /* Returns 0, or the system's error. */
    int (*write)(const char *text, int is_error, void *user);
    /* Nonzero ends the solve. Its best point is still reported. */
    int (*is_interrupted)(void *user);
} CommandHost;

enum { EXIT_SOLVED, EXIT_NOT_SOLVED, EXIT_BAD_INPUT };

/* The first argument is the program's name. With -AMPL, any ending that wrote a .sol file returns
 * 0. */
int command_run(const CommandHost *host, int count, const char *const *arguments);

#endif

/* Options as text, by cal's names or by Ipopt's: the one table for every front end that stands in
 * for Ipopt. */
#ifndef CAL_SETTINGS_H
#define CAL_SETTINGS_H

#include "base/message.h"
#include "base/options.h"

typedef struct {
    Options core;
    cal_nl_options reading;
    int is_quiet, wants_solution, uses_gradient, uses_jacobian, uses_hessian, uses_scales,
        uses_duals;
    int is_reversed;      /* the objective is to be maximized instead, or the other way round */
    int has_user_scaling; /* by request, so that a negative scale of the objective does that too */
    /* Ipopt's `tol`, or 0; and two that it has beside that, which can only tighten it, or 0. */
    double tolerance, largest_violation, largest_product;
    char ignored[MESSAGE_SIZE]; /* the names of Ipopt's that have no meaning here, each once */
    char unmet[MESSAGE_SIZE];   /* sentences on those of them that would change the answer */
} Settings;

void settings_set_defaults(Settings *settings);
/* Returns CAL_OK, or CAL_ERROR_ARGUMENT with the cause in `message`. */
int settings_set(Settings *settings, const char *name, const char *value, char *message);
/* Describes the names that are not the core's. Returns 0 after the last. */
int settings_describe(int index, const char **name, const char **meaning);

#endif

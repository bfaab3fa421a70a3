/* The problem as the user stated it, checked and copied. */
#ifndef CAL_PROBLEM_H
#define CAL_PROBLEM_H

#include "base/memory.h"
#include "cal.h"

enum { NAME_SIZE = 48 };

typedef struct {
    cal_function function; /* its arrays are copies, and its name is in `name` */
    char name[NAME_SIZE];
    int first_row; /* -1 for the objective */
} Block;

/* Two rows of which one must be zero. */
typedef struct {
    int g, h;
} Pair;

/* The options that may have a value for each variable. */
typedef enum { ARRAY_X_SCALE, ARRAY_RELATIVE_STEP, ARRAY_ABSOLUTE_STEP, ARRAY_OPTIONS } ArrayOption;

typedef int (*LagrangianHessian)(const double *x, double objective_weight, const double *weights,
                                 cal_matrix *out, void *user);

typedef struct {
    Pool pool;
    int n, m;
    int residual_count; /* of the objective, whose block has one row even so; or 0 */
    double *lower, *upper, *row_lower, *row_upper;
    Block *blocks; /* the objective comes first */
    int block_count;
    LagrangianHessian lagrangian_hessian; /* unless NULL, no block's own Hessian is used */
    void *lagrangian_user;
    Pair *pairs;
    int pair_count;
    int cardinality; /* -1 without such a constraint */
    int (*project)(double *x, void *user);
    void *project_user;
    int *factor_sizes, factor_count;      /* of that set, if it is known to be a product */
    double *option_arrays[ARRAY_OPTIONS]; /* n each, or NULL */
} Problem;

/* These return CAL_OK, or an error with its cause in `message`, of MESSAGE_SIZE bytes. A failed
 * addition leaves the problem as it was. */
int problem_create(Problem *problem, int n, const double *lower, const double *upper,
                   const cal_function *objective, char *message);
int problem_add_rows(Problem *problem, const cal_function *function, const double *lower,
                     const double *upper, char *message);
int problem_add_pairs(Problem *problem, const cal_function *g, const cal_function *h,
                      char *message);
int problem_set_bounds(Problem *problem, const double *lower, const double *upper, char *message);
int problem_set_limits(Problem *problem, int first, int count, const double *lower,
                       const double *upper, char *message);
int problem_set_cardinality(Problem *problem, int k, char *message);
int problem_set_projection(Problem *problem, int (*project)(double *x, void *user), void *user,
                           char *message);
int problem_set_factors(Problem *problem, int count, const int *sizes, char *message);
int problem_set_option_array(Problem *problem, const char *name, const double *values,
                             char *message);
void problem_free(Problem *problem);

/* An option's value for variable j: from its array if there is one, and else `common`. */
static inline double problem_option_entry(const Problem *problem, ArrayOption option, int j,
                                          double common) {
    return problem->option_arrays[option] ? problem->option_arrays[option][j] : common;
}

/* The outputs are the objective, the rows, and then the residuals. A block's own are what its
 * function returns. */
static inline int problem_outputs(const Problem *problem) {
    return 1 + problem->m + problem->residual_count;
}

static inline int problem_first_output(const Problem *problem, int block) {
    return 1 + (block || !problem->residual_count ? problem->blocks[block].first_row : problem->m);
}

static inline int problem_block_outputs(const Problem *problem, int block) {
    return block || !problem->residual_count ? problem->blocks[block].function.rows
                                             : problem->residual_count;
}

const Block *problem_block_of_row(const Problem *problem, int row);
/* What is wrong with a CSR pattern of `count` entries, or NULL. */
const char *pattern_fault(int rows, int columns, int count, const int *indptr, const int *indices);
/* Copies a size-tagged struct into one of `size` bytes, whose other fields become zero. */
void copy_tagged(void *to, size_t size, const void *from);

/* The reverse: fills as much of a caller's size-tagged struct as it has room for. */
void fill_tagged(void *to, const void *from, size_t size);

#endif

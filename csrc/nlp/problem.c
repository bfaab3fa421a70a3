#include "nlp/problem.h"

#include <limits.h>
#include <stdio.h>

#include "base/message.h"
#include "base/vector.h"

/* Reformulations at most triple the variables and rows, and their sum must still fit an int. */
enum { MAX_SIZE = INT_MAX / 8 };

void copy_tagged(void *to, size_t size, const void *from) {
    size_t given = *(const size_t *)from;
    memset(to, 0, size);
    memcpy(to, from, given < size ? given : size);
}

void fill_tagged(void *to, const void *from, size_t size) {
    size_t room = *(size_t *)to, tag = sizeof room;
    if (room > tag)
        memcpy((char *)to + tag, (const char *)from + tag, (room < size ? room : size) - tag);
}

const char *pattern_fault(int rows, int columns, int count, const int *indptr, const int *indices) {
    if (!indptr || (count > 0 && !indices)) return "an array is NULL";
    if (indptr[0] != 0) return "indptr does not start at 0";
    for (int i = 0; i < rows; i++)
        if (indptr[i + 1] < indptr[i]) return "indptr falls";
    if (indptr[rows] > count) return "indptr runs past the last entry";
    int outside = 0;
    for (int k = 0; k < indptr[rows]; k++) outside |= (unsigned)indices[k] >= (unsigned)columns;
    return outside ? "a column index is out of range" : NULL;
}

static int out_of_memory(char *message) {
    message_set(message, "not enough memory for the problem");
    return CAL_ERROR_MEMORY;
}

static int too_large(char *message) {
    message_set(message, "a problem may have at most %d variables and as many rows", MAX_SIZE);
    return CAL_ERROR_SIZE;
}

static int copy_limits(int count, const double *lower, const double *upper, double *to_lower,
                       double *to_upper, const char *name, char *message) {
    for (int k = 0; k < count; k++) {
        double low = lower ? lower[k] : -HUGE_VAL, high = upper ? upper[k] : HUGE_VAL;
        if (!(low <= high) || low == HUGE_VAL || high == -HUGE_VAL)
            return message_refuse(message,
                                  "%s: no value lies between the limits %g and %g of entry %d",
                                  name, low, high, k);
    }
    for (int k = 0; k < count; k++) {
        to_lower[k] = lower ? lower[k] : -HUGE_VAL;
        to_upper[k] = upper ? upper[k] : HUGE_VAL;
    }
    return CAL_OK;
}

static int copy_pattern(Problem *problem, Block *block, char *message) {
    cal_function *function = &block->function;
    if (!function->pattern_indptr) return CAL_OK;
    int rows = function->rows, count = function->pattern_indptr[rows];
    const char *fault =
        pattern_fault(rows, problem->n, count, function->pattern_indptr, function->pattern_indices);
    if (fault) return message_refuse(message, "the sparsity pattern of %s: %s", block->name, fault);
    int *copy = pool_ints(&problem->pool, (size_t)rows + 1 + count);
    if (!copy) return out_of_memory(message);
    memcpy(copy, function->pattern_indptr, ((size_t)rows + 1) * sizeof *copy);
    if (count) memcpy(copy + rows + 1, function->pattern_indices, count * sizeof *copy);
    function->pattern_indptr = copy;
    function->pattern_indices = copy + rows + 1;
    return CAL_OK;
}

static int check_lengths(int n, const double *values, const char *name, char *message) {
    for (int j = 0; j < n; j++)
        if (!(values[j] >= 0 && values[j] < HUGE_VAL))
            return message_refuse(message, "%s must be finite and not negative, but entry %d is %g",
                                  name, j, values[j]);
    return CAL_OK;
}

/* Replaces an optional array of lengths by a copy. */
static int copy_lengths(Problem *problem, int count, const double **lengths, const char *name,
                        char *message) {
    if (!*lengths) return CAL_OK;
    if (check_lengths(count, *lengths, name, message)) return CAL_ERROR_ARGUMENT;
    double *copy = pool_doubles(&problem->pool, count);
    if (!copy) return out_of_memory(message);
    vector_copy(count, *lengths, copy);
    *lengths = copy;
    return CAL_OK;
}

static int copy_kept_rows(Problem *problem, Block *block, char *message) {
    cal_function *function = &block->function;
    if (!function->keep_feasible) return CAL_OK;
    int *copy = pool_ints(&problem->pool, function->rows);
    if (!copy) return out_of_memory(message);
    function->keep_feasible = memcpy(copy, function->keep_feasible, function->rows * sizeof *copy);
    return CAL_OK;
}

/* Once its pattern is copied, a block of residuals stands for the one row of their sum. */
static int fold_residuals(Problem *problem, cal_function *function, char *message) {
    if (function->loss < CAL_LOSS_LINEAR || function->loss > CAL_LOSS_ARCTAN)
        return message_refuse(message, "there is no loss %d", function->loss);
    if (check_lengths(1, &function->loss_scale, "loss_scale", message)) return CAL_ERROR_ARGUMENT;
    problem->residual_count = function->rows;
    function->rows = 1;
    function->linear = 0;
    function->hessian = NULL;
    function->hessian_product = NULL;
    function->row_scales = NULL;
    return CAL_OK;
}

/* Fills the block after the last, without counting it. */
static int stage_block(Problem *problem, const cal_function *function, char *message) {
    int index = problem->block_count;
    if (!function) return message_refuse(message, "a cal_function is NULL");
    Block *blocks = memory_resize(problem->blocks, (size_t)index + 1, sizeof *blocks);
    if (!blocks) return out_of_memory(message);
    problem->blocks = blocks;
    Block *block = blocks + index;
    copy_tagged(&block->function, sizeof block->function, function);
    if (block->function.name)
        snprintf(block->name, NAME_SIZE, "%s", block->function.name);
    else if (index)
        snprintf(block->name, NAME_SIZE, "constraint %d", index - 1);
    else
        snprintf(block->name, NAME_SIZE, "the objective");
    block->function.name = NULL;
    block->first_row = index ? problem->m : -1;
    if (!block->function.value)
        return message_refuse(message, "%s has no value callback, or its size is not set",
                              block->name);
    if (index && block->function.residuals)
        return message_refuse(message, "%s cannot be residuals: only the objective can",
                              block->name);
    if (!index && block->function.rows == 0) block->function.rows = 1;
    if (block->function.rows < 0 ||
        (!index && block->function.rows != 1 && !block->function.residuals))
        return message_refuse(message, "%s cannot have %d rows", block->name, block->function.rows);
    if (block->function.rows > MAX_SIZE - problem->m) return too_large(message);
    cal_function *own = &block->function;
    int error = copy_lengths(problem, problem->n, &own->relative_steps, "relative_steps", message);
    if (!error) error = copy_lengths(problem, own->rows, &own->row_scales, "row_scales", message);
    if (!error) error = copy_kept_rows(problem, block, message);
    return error ? error : copy_pattern(problem, block, message);
}

int problem_create(Problem *problem, int n, const double *lower, const double *upper,
                   const cal_function *objective, char *message) {
    *problem = (Problem){.n = n, .cardinality = -1};
    if (n < 1) return message_refuse(message, "n must be at least 1, not %d", n);
    if (n > MAX_SIZE) return too_large(message);
    problem->lower = pool_doubles(&problem->pool, n);
    problem->upper = pool_doubles(&problem->pool, n);
    if (problem->pool.failed) return out_of_memory(message);
    int error = copy_limits(n, lower, upper, problem->lower, problem->upper, "bounds", message);
    if (!error) error = stage_block(problem, objective, message);
    if (!error && problem->blocks->function.residuals)
        error = fold_residuals(problem, &problem->blocks->function, message);
    if (!error) problem->block_count = 1;
    return error;
}

static int grow(double **array, int count) {
    double *grown = memory_resize(*array, count, sizeof *grown);
    if (grown) *array = grown;
    return grown != NULL;
}

int problem_add_rows(Problem *problem, const cal_function *function, const double *lower,
                     const double *upper, char *message) {
    int error = stage_block(problem, function, message), m = problem->m;
    if (error) return error;
    const Block *block = &problem->blocks[problem->block_count];
    int rows = block->function.rows;
    if (!grow(&problem->row_lower, m + rows) || !grow(&problem->row_upper, m + rows))
        return out_of_memory(message);
    error = copy_limits(rows, lower, upper, problem->row_lower + m, problem->row_upper + m,
                        block->name, message);
    if (error) return error;
    problem->m += rows;
    problem->block_count++;
    return CAL_OK;
}

/* Pairs the rows from `first` on with those from `second` on. */
static int link_pairs(Problem *problem, int first, int second, char *message) {
    int count = second - first;
    if (problem->m - second != count)
        return message_refuse(message, "the sides of a complementarity have %d and %d rows", count,
                              problem->m - second);
    Pair *pairs = memory_resize(problem->pairs, (size_t)problem->pair_count + count, sizeof *pairs);
    if (!pairs) return out_of_memory(message);
    problem->pairs = pairs;
    for (int k = 0; k < count; k++) pairs[problem->pair_count++] = (Pair){first + k, second + k};
    vector_fill(2 * count, 0, problem->row_lower + first);
    return CAL_OK;
}

int problem_add_pairs(Problem *problem, const cal_function *g, const cal_function *h,
                      char *message) {
    int first = problem->m, blocks = problem->block_count;
    int error = problem_add_rows(problem, g, NULL, NULL, message), second = problem->m;
    if (!error) error = problem_add_rows(problem, h, NULL, NULL, message);
    if (!error) error = link_pairs(problem, first, second, message);
    if (error) {
        problem->m = first;
        problem->block_count = blocks;
    }
    return error;
}

static int refuse_bounds(int n, const double *lower, const double *upper, char *message) {
    for (int j = 0; j < n; j++)
        if ((lower && isfinite(lower[j])) || (upper && isfinite(upper[j])))
            return message_refuse(message, "bounds cannot be given beside a lower-level set: make "
                                           "them part of the set, or state them as constraints");
    return CAL_OK;
}

int problem_set_bounds(Problem *problem, const double *lower, const double *upper, char *message) {
    if (problem->project && refuse_bounds(problem->n, lower, upper, message))
        return CAL_ERROR_ARGUMENT;
    return copy_limits(problem->n, lower, upper, problem->lower, problem->upper, "bounds", message);
}

static int is_among(int row, int first, int count) {
    return row >= first && row - first < count;
}

int problem_set_limits(Problem *problem, int first, int count, const double *lower,
                       const double *upper, char *message) {
    if (first < 0 || count < 0 || count > problem->m - first)
        return message_refuse(message, "there are %d rows, and not %d from row %d on", problem->m,
                              count, first);
    for (const Pair *pair = problem->pairs; pair && pair < problem->pairs + problem->pair_count;
         pair++)
        if (is_among(pair->g, first, count) || is_among(pair->h, first, count))
            return message_refuse(message, "the limits of a complementarity cannot change");
    return count ? copy_limits(count, lower, upper, problem->row_lower + first,
                               problem->row_upper + first, "rows", message)
                 : CAL_OK;
}

int problem_set_cardinality(Problem *problem, int k, char *message) {
    if (k < 0) return message_refuse(message, "the cardinality k cannot be negative: %d", k);
    problem->cardinality = k;
    return CAL_OK;
}

int problem_set_projection(Problem *problem, int (*project)(double *x, void *user), void *user,
                           char *message) {
    if (project && refuse_bounds(problem->n, problem->lower, problem->upper, message))
        return CAL_ERROR_ARGUMENT;
    problem->project = project;
    problem->project_user = user;
    problem->factor_count = 0;
    return CAL_OK;
}

int problem_set_factors(Problem *problem, int count, const int *sizes, char *message) {
    int64_t total = 0;
    if (!problem->project) return message_refuse(message, "factors need a lower-level set");
    for (int k = 0; sizes && k < count && total >= 0; k++)
        total = sizes[k] > 0 ? total + sizes[k] : -1;
    if (total != problem->n)
        return message_refuse(
            message, "the factor sizes of the lower-level set must be positive and add up to %d",
            problem->n);
    int *copy = memory_resize(problem->factor_sizes, count, sizeof *copy);
    if (!copy) return out_of_memory(message);
    problem->factor_sizes = memcpy(copy, sizes, count * sizeof *copy);
    problem->factor_count = count;
    return CAL_OK;
}

int problem_set_option_array(Problem *problem, const char *name, const double *values,
                             char *message) {
    static const char *const NAMES[ARRAY_OPTIONS] = {"x_scale", "finite_diff_rel_step",
                                                     "finite_diff_abs_step"};
    int k = 0;
    while (name && k < ARRAY_OPTIONS && strcmp(NAMES[k], name)) k++;
    if (!name || k == ARRAY_OPTIONS)
        return message_refuse(message, "option '%s' takes no array", name ? name : "(null)");
    double **array = &problem->option_arrays[k];
    if (!values) {
        memory_free(*array);
        *array = NULL;
        return CAL_OK;
    }
    if (check_lengths(problem->n, values, name, message)) return CAL_ERROR_ARGUMENT;
    if (!grow(array, problem->n)) return out_of_memory(message);
    vector_copy(problem->n, values, *array);
    return CAL_OK;
}

void problem_free(Problem *problem) {
    for (int k = 0; k < ARRAY_OPTIONS; k++) memory_free(problem->option_arrays[k]);
    pool_free(&problem->pool);
    memory_free(problem->row_lower);
    memory_free(problem->row_upper);
    memory_free(problem->blocks);
    memory_free(problem->pairs);
    memory_free(problem->factor_sizes);
}

const Block *problem_block_of_row(const Problem *problem, int row) {
    int index = problem->block_count - 1;
    while (problem->blocks[index].first_row > row) index--;
    return &problem->blocks[index];
}

#include "nlp/noise.h"

/* Noise is read from the sixth divided differences of nine values. */
enum { NOISE_POINTS = 9, NOISE_ORDER = 6, TICKS_PER_SPACING = 32 };
/* Chance can make those this many times too small. */
static const double CHANCE = 20;
/* Where those lie along the line. At even spaces, a periodic ripple could pass for a smooth curve.
 */
static const double TICKS[NOISE_POINTS] = {0, 23, 60, 101, 130, 156, 191, 234, 256};
/* The relative spacing of the points grows until their values differ. */
static const double FIRST_SPACING = 1e-7, WIDEST_SPACING = 1e-2, SPACING_GROWTH = 100;
/* A variable far from zero may still vary on its usual scale, down to this share of its value. */
static const double FINEST_SCALE = 1e-6;

/* Noise above this share of a row's size may have jumps. They are sought at this spacing, and may
 * grow by this factor at the next. */
static const double BEYOND_ROUNDING = 1e-13, JUMP_SPACING = 3e-5, JUMP_GROWTH = 15;
/* A jump above this share of a row's size is a steep part of its shape. */
static const double LARGEST_JUMP = 1e-2;
/* Bends are measured over this share of each variable's value. */
static const double BEND_STEP = 1e-3;

void noise_create(Noise *noise, Pool *pool, Gate *gate, const Lengths *lengths) {
    const Problem *problem = gate->problem;
    int rows = 0;
    for (int b = 0; b < problem->block_count; b++)
        if (problem_block_outputs(problem, b) > rows) rows = problem_block_outputs(problem, b);
    *noise = (Noise){.gate = gate, .lengths = lengths};
    noise->level = pool_doubles(pool, problem_outputs(problem));
    noise->size = pool_doubles(pool, problem_outputs(problem));
    noise->bend = pool_doubles(pool, problem->m);
    noise->is_resolved = pool_take(pool, rows, 1);
    noise->x = pool_doubles(pool, problem->n);
    noise->table = pool_doubles(pool, (size_t)rows * (NOISE_POINTS + 2));
}

void noise_forget_bends(Noise *noise) {
    if (noise->has_bends) vector_fill(noise->gate->problem->m, 0, noise->bend);
    noise->has_bends = 0;
}

void noise_forget(Noise *noise) {
    noise_forget_bends(noise);
    noise->is_beyond_rounding = 0;
    vector_fill(problem_outputs(noise->gate->problem), 0, noise->level);
}

/* A line that is long beside the function's own scale would show its shape as noise. So the first
 * one takes each variable to be as fine as it could be, and only the third to be as large as it
 * seems.
 */
static double spacing_of(const Noise *noise, int j, double x, double spacing) {
    double size = lengths_size(noise->lengths, j, x), growth = spacing / FIRST_SPACING;
    double fine = x == 0 ? size : clamp(noise->lengths->usual[j], FINEST_SCALE * fabs(x), fabs(x));
    return spacing * (growth == 1 ? fine : growth > SPACING_GROWTH * 2 ? size : sqrt(fine * size));
}

/* Sets noise->x to point k of a line from x into the box. */
static void place_on_line(Noise *noise, const double *x, double spacing, int k) {
    const Problem *problem = noise->gate->problem;
    for (int j = 0; j < problem->n; j++) {
        double right = problem->upper[j] - x[j], left = x[j] - problem->lower[j];
        double h = spacing_of(noise, j, x[j], spacing) * (3 + random_at(1, j)) / 4;
        h = smaller(h, larger(left, right) / NOISE_POINTS) / TICKS_PER_SPACING;
        /* Ticks that x can represent add no noise of their own. */
        noise->x[j] = x[j] + TICKS[k] * ((x[j] + (right >= left ? h : -h)) - x[j]);
        noise->x[j] = clamp(noise->x[j], problem->lower[j], problem->upper[j]);
    }
}

/* Fills the table with the block's values on that line. */
static Eval sample_line(Noise *noise, int block, const double *x, double spacing) {
    Gate *gate = noise->gate;
    int rows = problem_block_outputs(gate->problem, block);
    Eval code = EVAL_OK;
    for (int k = 1;
         gate->announces && gate_calls_left(gate) > NOISE_POINTS && k < NOISE_POINTS && !code;
         k++) {
        place_on_line(noise, x, spacing, k);
        code = gate_announce(gate, block, noise->x);
    }
    for (int k = 0; k < NOISE_POINTS && !code; k++) {
        place_on_line(noise, x, spacing, k);
        code = gate_probe(gate, block, noise->x, vector_key(gate->problem->n, noise->x),
                          noise->table + (size_t)k * rows);
    }
    return code;
}

/* Whether most neighbours in the table differ. If not, it cannot show the noise. */
static int row_is_resolved(const double *values, size_t stride) {
    int changes = 0;
    for (int k = 1; k < NOISE_POINTS; k++)
        changes += values[k * stride] != values[(k - 1) * stride];
    return 2 * changes > NOISE_POINTS;
}

/* The divided difference of the values from `first` on, scaled so that noise keeps its size. */
static double difference_at(const double *values, size_t stride, int order, int first) {
    double sum = 0, squares = 0;
    for (int k = first; k <= first + order; k++) {
        double product = 1;
        for (int other = first; other <= first + order; other++)
            if (other != k) product *= TICKS[k] - TICKS[other];
        sum += (values[k * stride] - values[0]) / product;
        squares += 1 / (product * product);
    }
    return sum / sqrt(squares);
}

static double noise_at_order(const double *values, size_t stride, int order) {
    int count = NOISE_POINTS - order;
    double norm = 0; /* squares would overflow, and infinite noise excuses anything */
    for (int k = 0; k < count; k++) norm = hypot(norm, difference_at(values, stride, order, k));
    return norm / sqrt(count);
}

/* So few differences may all be small by chance. Lower ones are more, and count unless they show
 * the shape of the function. */
static double noise_of_row(const double *values, size_t stride) {
    double high = noise_at_order(values, stride, NOISE_ORDER),
           low = noise_at_order(values, stride, NOISE_ORDER / 2);
    return low < CHANCE * high ? larger(low, high) : high;
}

/* Values on a line can be rounded so regularly that their differences show nothing. But a sum
 * whose terms cancel still ends on the last bit of those terms. Returns the worth of that bit. */
static double grain_of_row(const double *values, size_t stride) {
    double grain = HUGE_VAL;
    int exponent;
    for (int k = 0; k < NOISE_POINTS; k++) {
        double value = values[k * stride];
        uint64_t bits = (uint64_t)ldexp(frexp(fabs(value), &exponent), DBL_MANT_DIG);
        if (bits)
            grain = smaller(ldexp((double)(bits & (~bits + 1)), exponent - DBL_MANT_DIG), grain);
    }
    return row_is_resolved(values, stride) ? grain : 0;
}

/* The size of a row's value and of its variation, as the table shows them. */
static double size_of_row(const double *values, size_t stride, double spacing) {
    return fabs(values[0]) +
           fabs(values[(NOISE_POINTS - 1) * stride] - values[0]) / (NOISE_POINTS * spacing);
}

/* The same from the slope at the first point, which near a minimum is far below that of the line.
 */
static double size_at_start(const double *values, size_t stride, double spacing) {
    double near = (values[stride] - values[0]) / TICKS[1],
           far = (values[2 * stride] - values[0]) / TICKS[2];
    double slope = near - (far - near) * TICKS[1] / (TICKS[2] - TICKS[1]);
    return fabs(values[0]) + fabs(slope) * TICKS_PER_SPACING / spacing;
}

/* An adaptive method is smooth between the points where it changes its steps, and only a long line
 * meets those. Unlike a shape or a kink, such jumps are about as large on two lines of very
 * different lengths. */
static Eval include_jumps(Noise *noise, int block, const double *x) {
    int rows = problem_block_outputs(noise->gate->problem, block);
    double *level = noise_of_outputs(noise, block),
           *shorter = noise->table + (size_t)rows * NOISE_POINTS, *size = shorter + rows;
    for (int i = 0; i < rows; i++) size[i] = size_of_row(noise->table + i, rows, FIRST_SPACING);
    Eval code = sample_line(noise, block, x, JUMP_SPACING);
    for (int i = 0; !code && i < rows; i++) shorter[i] = noise_of_row(noise->table + i, rows);
    if (!code) code = sample_line(noise, block, x, JUMP_SPACING * SPACING_GROWTH);
    for (int i = 0; !code && i < rows; i++) {
        double longer = noise_of_row(noise->table + i, rows);
        if (longer < smaller(JUMP_GROWTH * shorter[i], LARGEST_JUMP * size[i]))
            level[i] = larger(longer, level[i]);
    }
    return code;
}

/* Sets the level and the size of row i of a block from the table. Returns their ratio. */
static double read_row(Noise *noise, int block, int i, double spacing) {
    const Problem *problem = noise->gate->problem;
    const double *values = noise->table + i;
    size_t stride = problem_block_outputs(problem, block);
    double size = size_of_row(values, stride, spacing),
           own = size_at_start(values, stride, spacing);
    double level = larger(noise_of_row(values, stride), grain_of_row(values, stride) / 2);
    noise->size[problem_first_output(problem, block) + i] = size;
    level = noise_of_outputs(noise, block)[i] = larger(level, DBL_EPSILON / 2 * smaller(own, size));
    return size > 0 ? level / size : 0;
}

/* The noisiest row of a block has this `share` of its size, or 0 for rounding. A row that has
 * stayed on one stair has such stairs too, and a row near a power of ten may be about to meet them.
 */
static void share_level(Noise *noise, int block, double share) {
    double *level = noise_of_outputs(noise, block), *size = noise->size + (level - noise->level);
    for (int i = 0; i < problem_block_outputs(noise->gate->problem, block); i++) {
        if (!noise->is_resolved[i])
            level[i] = larger(larger(share, DBL_EPSILON / 2) * fabs(noise->table[i]), level[i]);
        else if (level[i] > BEYOND_ROUNDING * size[i])
            level[i] = clamp(share * size[i], level[i], 10 * level[i]);
    }
}

void noise_sum_residuals(Noise *noise, const double *r, const double *weights) {
    const double *level = noise_of_outputs(noise, 0);
    double first = 0, second = 0;
    for (int i = 0; i < noise->gate->problem->residual_count; i++) {
        first += pow(weights[i] * r[i] * level[i], 2);
        second += fabs(weights[i]) * level[i] * level[i] / 2;
    }
    noise->level[0] = first + second < HUGE_VAL ? sqrt(first) + second : 0;
}

/* The residuals are at the head of the table. */
static Eval sum_levels(Noise *noise) {
    const Loss *loss = &noise->gate->loss;
    double *weights = noise->table + loss->count;
    Eval code = loss_evaluate(loss, noise->table, noise->size, weights, NULL);
    if (!code) noise_sum_residuals(noise, noise->table, weights);
    return code;
}

/* Whether the table's line is so long that it shows a shape as noise: in a row whose level is
 * known, that has grown as much as the line. */
static int line_shows_shape(const Noise *noise, int block) {
    int rows = problem_block_outputs(noise->gate->problem, block);
    const double *level = noise_of_outputs(noise, block);
    for (int i = 0; i < rows; i++)
        if (noise->is_resolved[i] &&
            noise_of_row(noise->table + i, rows) > SPACING_GROWTH * level[i])
            return 1;
    return 0;
}

/* Each row is read from the first line that resolves it. Longer ones are taken while no row is
 * resolved, or some is not and the block has shown noise. */
Eval noise_measure(Noise *noise, int block, const double *x) {
    int rows = problem_block_outputs(noise->gate->problem, block), open = rows, is_noisy = 0;
    double *level = noise_of_outputs(noise, block), spacing = FIRST_SPACING, share = 0;
    Eval code = EVAL_OK;
    memset(noise->is_resolved, 0, rows);
    vector_fill(rows, 0, level);
    vector_fill(rows, 0, noise->size + (level - noise->level));
    for (; open && (is_noisy || open == rows) && spacing < WIDEST_SPACING;
         spacing *= SPACING_GROWTH) {
        if ((code = sample_line(noise, block, x, spacing)) || line_shows_shape(noise, block)) break;
        for (int i = 0; i < rows; i++) {
            if (noise->is_resolved[i]) continue;
            share = larger(read_row(noise, block, i, spacing), share);
            is_noisy = share > BEYOND_ROUNDING;
            open -= noise->is_resolved[i] = row_is_resolved(noise->table + i, rows);
        }
    }
    share_level(noise, block, is_noisy ? share : 0);
    noise->is_beyond_rounding |= is_noisy;
    if (is_noisy && spacing == FIRST_SPACING * SPACING_GROWTH)
        code = include_jumps(noise, block, x);
    if (code != EVAL_HALTED && !block && noise->gate->problem->residual_count)
        code = sum_levels(noise);
    return code == EVAL_HALTED ? code : EVAL_OK;
}

double noise_in_lagrangian(const Noise *noise, const double *y) {
    double sum = noise->level[0];
    for (int i = 0; i < noise->gate->problem->m; i++)
        if (noise->level[1 + i] > 0) sum = hypot(y[i] * noise->level[1 + i], sum);
    return NOISE_MARGIN * sum;
}

Eval noise_measure_bends(Noise *noise, const double *x, const double *c, const Sparse *jacobian) {
    const Problem *problem = noise->gate->problem;
    for (int j = 0; j < problem->n; j++)
        noise->x[j] =
            clamp(x[j] * (1 + BEND_STEP * random_at(6, j)), problem->lower[j], problem->upper[j]);
    uint64_t key = vector_key(problem->n, noise->x);
    noise->has_bends = 1;
    for (int b = 1; b < problem->block_count; b++) {
        const Block *block = &problem->blocks[b];
        if (block->function.linear) continue;
        Eval code = gate_values(noise->gate, b, noise->x, key, noise->table);
        if (code == EVAL_HALTED) return code;
        for (int i = block->first_row; !code && i < block->first_row + block->function.rows; i++) {
            double bend = noise->table[i - block->first_row] - c[i];
            for (int k = jacobian->start[i]; k < jacobian->start[i + 1]; k++) {
                int j = jacobian->index[k];
                if (j < problem->n) bend -= jacobian->value[k] * (noise->x[j] - x[j]);
            }
            noise->bend[i] = fabs(bend) / (BEND_STEP * BEND_STEP);
        }
    }
    return EVAL_OK;
}

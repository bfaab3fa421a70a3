/* Refinement in the manner of Fiduccia and Mattheyses. A pass moves vertices of the separator to
 * one side, which pulls their neighbours on the other side into it. It goes on through some moves
 * that make things worse, and then returns to the best partition that it saw. */
#include "linalg/factor/separator.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

enum {
    SEEDS = 4,          /* separators grown on the coarsest graph */
    MOST_PASSES = 12,   /* later passes gain next to nothing */
    PATIENCE = 3,       /* fruitless moves allowed for each vertex of the separator */
    MOST_PATIENCE = 400 /* and in all */
};

/* The share of the weight that one side may reach. The cost already favours balance, so this only
 * keeps the depth of the dissection logarithmic. */
static const double LARGEST_SIDE = 0.7;

typedef struct Move {
    int gain; /* weight that the separator loses */
    int vertex;
} Move;

void refiner_init(Refiner *r, Pool *pool, int n) {
    const size_t size = (size_t)n;
    *r = (Refiner){.random = 1};
    r->members = pool_ints(pool, size);
    r->heap = pool_take(pool, size + 1, sizeof(Move));
    r->slot = pool_ints(pool, size);
    r->log = pool_ints(pool, 2 * size);
    r->best = pool_take(pool, size, 1);
}

/* The high bits of a linear congruential generator modulo 2^32. */
int refiner_random(Refiner *r, int limit) {
    r->random = (uint32_t)(r->random * 1664525u + 1013904223u);
    return (int)(((uint64_t)r->random * (uint64_t)limit) >> 32);
}

/* Among equal gains the newest goes first, so that a pass keeps working in one place. */
static void sift_up(Refiner *r, int k, Move move) {
    for (; k > 1 && r->heap[k / 2].gain <= move.gain; k /= 2) {
        r->heap[k] = r->heap[k / 2];
        r->slot[r->heap[k].vertex] = k;
    }
    r->heap[k] = move;
    r->slot[move.vertex] = k;
}

static int pop_best(Refiner *r) {
    Move *heap = r->heap;
    const int best = heap[1].vertex, size = --r->heap_size;
    const Move last = heap[size + 1];
    int k = 1;
    for (int child = 2; child <= size; k = child, child *= 2) {
        child += child < size && heap[child + 1].gain > heap[child].gain;
        if (heap[child].gain < last.gain) break;
        heap[k] = heap[child];
        r->slot[heap[k].vertex] = k;
    }
    heap[k] = last;
    r->slot[last.vertex] = k;
    r->slot[best] = 0;
    return best;
}

/* The size of the separator, relative to the pairs of vertices that it separates. */
static double partition_cost(const int *total) {
    return (total[SEPARATOR] + 1.0) / ((total[0] + 1.0) * (total[1] + 1.0));
}

static void set_side(Refiner *r, int v, int side) {
    Level *g = r->graph;
    r->total[g->side[v]] -= g->weight[v];
    r->total[side] += g->weight[v];
    g->side[v] = (unsigned char)side;
}

/* Queues vertex v of the separator for a move away from side `from`. If v has just left that side,
 * its queued neighbours no longer have to pull it in. */
static inline void queue_vertex(Refiner *r, int v, int from, int pulled) {
    const Level *g = r->graph;
    int gain = g->weight[v];
    for (int k = g->start[v], end = g->start[v + 1]; k < end; k++) {
        const int u = g->adjacent[k];
        if (g->side[u] == from)
            gain -= g->weight[u];
        else if (pulled && r->slot[u])
            sift_up(r, r->slot[u], (Move){r->heap[r->slot[u]].gain + g->weight[v], u});
    }
    sift_up(r, ++r->heap_size, (Move){gain, v});
}

static void move_vertex(Refiner *r, int v, int to) {
    const Level *g = r->graph;
    set_side(r, v, to);
    r->log[r->log_size++] = v;
    for (int k = g->start[v], end = g->start[v + 1]; k < end; k++) {
        const int u = g->adjacent[k];
        if (g->side[u] != 1 - to) continue;
        set_side(r, u, SEPARATOR);
        r->log[r->log_size++] = u;
        queue_vertex(r, u, 1 - to, 1);
    }
}

/* Undoes all but the first `kept` changes of a pass, and lists the separator again. */
static void end_pass(Refiner *r, int to, int kept) {
    const unsigned char *side = r->graph->side;
    for (; r->heap_size > 0; r->heap_size--) r->slot[r->heap[r->heap_size].vertex] = 0;
    while (r->log_size > kept) {
        const int v = r->log[--r->log_size];
        set_side(r, v, side[v] == to ? SEPARATOR : 1 - to);
    }
    int count = 0;
    for (int k = 0; k < r->member_count; k++)
        if (side[r->members[k]] == SEPARATOR) r->members[count++] = r->members[k];
    for (int k = 0; k < kept; k++)
        if (side[r->log[k]] == SEPARATOR) r->members[count++] = r->log[k];
    r->member_count = count;
}

/* Returns whether the partition improved. */
static int run_pass(Refiner *r, int to) {
    const double limit = LARGEST_SIDE * (r->total[0] + r->total[1] + r->total[SEPARATOR]);
    const int patience =
        r->member_count < MOST_PATIENCE / PATIENCE ? PATIENCE * r->member_count : MOST_PATIENCE;
    double best = partition_cost(r->total);
    int kept = r->log_size = 0;
    for (int k = 0; k < r->member_count; k++) queue_vertex(r, r->members[k], 1 - to, 0);
    for (int fruitless = 0; r->heap_size > 0 && fruitless < patience; fruitless++) {
        const int v = pop_best(r);
        if (r->total[to] + r->graph->weight[v] > limit) break;
        move_vertex(r, v, to);
        const double cost = partition_cost(r->total);
        if (cost >= best) continue;
        best = cost;
        kept = r->log_size;
        fruitless = -1;
    }
    end_pass(r, to, kept);
    return kept > 0;
}

double separator_refine(Refiner *r, Level *g) {
    r->graph = g;
    r->total[0] = r->total[1] = r->total[SEPARATOR] = r->member_count = 0;
    for (int v = 0; v < g->n; v++) {
        r->total[g->side[v]] += g->weight[v];
        if (g->side[v] == SEPARATOR) r->members[r->member_count++] = v;
    }
    int to = r->total[1] < r->total[0];
    for (int pass = 0, failures = 0; pass < MOST_PASSES && failures < 2; pass++, to = 1 - to)
        failures = run_pass(r, to) ? 0 : failures + 1;
    return partition_cost(r->total);
}

/* Grows side 0 breadth first from `seed`, until it matches side 1. The queue is the separator. */
static void grow_region(Level *g, int seed, int *queue) {
    int lead = 0, head = 0, tail = 0; /* lead: weight of side 1 less that of side 0 */
    memset(g->side, 1, (size_t)g->n);
    for (int v = 0; v < g->n; v++) lead += g->weight[v];
    while (lead > 0) {
        if (head == tail) { /* a new component */
            while (g->side[seed] != 1) seed = (seed + 1) % g->n;
            queue[tail++] = seed;
            lead -= g->weight[seed];
        }
        const int v = queue[head++];
        g->side[v] = 0;
        lead -= g->weight[v];
        for (int k = g->start[v]; k < g->start[v + 1]; k++) {
            const int u = g->adjacent[k];
            if (g->side[u] != 1) continue;
            g->side[u] = SEPARATOR;
            queue[tail++] = u;
            lead -= g->weight[u];
        }
    }
}

void separator_grow(Refiner *r, Level *g) {
    double best = HUGE_VAL;
    for (int attempt = 0; attempt < SEEDS; attempt++) {
        grow_region(g, refiner_random(r, g->n), r->log);
        const double cost = separator_refine(r, g);
        if (cost >= best) continue;
        best = cost;
        memcpy(r->best, g->side, (size_t)g->n);
    }
    memcpy(g->side, r->best, (size_t)g->n);
}

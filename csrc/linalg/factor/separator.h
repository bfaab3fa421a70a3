/* Small vertex separators of a weighted graph. */
#ifndef CAL_FACTOR_SEPARATOR_H
#define CAL_FACTOR_SEPARATOR_H

#include "linalg/factor/graph.h"

/* A vertex is on side 0, on side 1, or in the separator. */
enum { SEPARATOR = 2 };

/* A graph at one level of coarsening, and its partition. */
typedef struct Level {
    int n;
    int *start, *adjacent; /* as in Graph */
    int *strength;         /* start[n]: how many edges of the finest graph each edge stands for */
    int *weight;           /* n: likewise for vertices */
    int *coarse;           /* n: the vertex of the next level that each is part of */
    unsigned char *side;   /* n */
    struct Level *finer;
} Level;

/* Workspace for graphs of up to n vertices. */
typedef struct {
    Level *graph;
    int total[3];               /* the weight of each side and of the separator */
    int *members, member_count; /* n: the separator */
    struct Move *heap;          /* n + 1 */
    int heap_size;
    int *slot;           /* n: place of a vertex in the heap, or 0 */
    int *log, log_size;  /* 2 n: the vertices that changed sides in this pass */
    unsigned char *best; /* n */
    unsigned random;
} Refiner;

/* The arrays belong to `pool`, whose `failed` the caller tests. */
void refiner_init(Refiner *refiner, Pool *pool, int n);
/* A pseudo-random number in [0, limit). */
int refiner_random(Refiner *refiner, int limit);

/* Fills graph->side with the best of several separators grown from scratch. */
void separator_grow(Refiner *refiner, Level *graph);
/* Improves graph->side, and returns its cost. */
double separator_refine(Refiner *refiner, Level *graph);

#endif

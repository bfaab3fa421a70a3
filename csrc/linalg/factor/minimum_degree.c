/* Approximate minimum degree (Amestoy, Davis and Duff, 1996) on the quotient graph.
 *
 * An eliminated variable becomes an element: the clique of its neighbours. A variable lists its
 * elements and then its variables. That list never grows, so it stays where the graph had it; the
 * members of elements go to an arena behind those lists. */
#include <limits.h>
#include <string.h>

#include "linalg/factor/graph.h"

enum { NONE = -1 };

typedef struct {
    int start, length;  /* the list */
    int elements;       /* variable: how many of its list are elements */
    int weight;         /* variable: vertices it stands for, negated while it is in the new element;
                           0 for anything else */
    int degree;         /* variable: bound on the external degree; element: weight of its members */
    int mark;           /* element: 0 once absorbed, else clock + weight outside the new element */
    int next, previous; /* the list of equal degree; in the new element, hash chain and hash */
} Node;

typedef struct {
    int n;
    const unsigned char *role;
    Node *node;
    int *list;
    int arena, used, room; /* offsets in `list` */
    int *head;             /* n + 1: first variable of each degree */
    int *bucket;           /* 2 n: first variable of each hash */
    int *ring;             /* n: cycles through the vertices that are eliminated together */
    int *pivots, pivot_count;
    int lowest;    /* no variable has a smaller degree */
    int remaining; /* vertices not yet eliminated */
    int clock;     /* above every mark of earlier steps */
    int heaviest;  /* largest weight of an element so far */
    double visits;
} Quotient;

static inline void enlist(Quotient *q, int v) {
    if (q->role[v] != ROLE_FREE) return;
    Node *x = q->node + v;
    const int degree = x->degree, next = q->head[degree];
    x->previous = NONE;
    x->next = next;
    if (next != NONE) q->node[next].previous = v;
    q->head[degree] = v;
    if (degree < q->lowest) q->lowest = degree;
}

static inline void delist(Quotient *q, int v) {
    if (q->role[v] != ROLE_FREE) return;
    const int next = q->node[v].next, previous = q->node[v].previous;
    if (next != NONE) q->node[next].previous = previous;
    if (previous != NONE)
        q->node[previous].next = next;
    else
        q->head[q->node[v].degree] = next;
}

static void join_rings(Quotient *q, int u, int v) {
    int after = q->ring[u];
    q->ring[u] = q->ring[v];
    q->ring[v] = after;
}

static void load_graph(Quotient *q, const Graph *graph) {
    memset(q->head, NONE, ((size_t)q->n + 1) * sizeof(int));
    memset(q->bucket, NONE, 2 * (size_t)q->n * sizeof(int));
    for (int v = q->n - 1; v >= 0; v--) {
        if (q->role[v] == ROLE_ABSENT) continue;
        int start = graph->start[v], length = 0;
        for (int k = start, end = graph->start[v + 1]; k < end; k++) {
            int u = graph->adjacent[k];
            if (q->role[u] != ROLE_ABSENT) q->list[start + length++] = u;
        }
        q->node[v] = (Node){start, length, 0, 1, length, 1, NONE, NONE};
        q->ring[v] = v;
        q->remaining++;
        enlist(q, v);
    }
}

/* Drops absorbed elements from the arena, where elements lie in order of elimination. */
static void compact_arena(Quotient *q) {
    q->used = q->arena;
    for (int k = 0; k < q->pivot_count; k++) {
        Node *e = q->node + q->pivots[k];
        if (!e->mark) continue;
        memmove(q->list + q->used, q->list + e->start, (size_t)e->length * sizeof(int));
        e->start = q->used;
        q->used += e->length;
    }
}

/* A step advances the clock by at most 2 n + 1. */
static void rewind_clock(Quotient *q) {
    if (q->clock < INT_MAX - 2 * q->n - 2) return;
    for (int v = 0; v < q->n; v++) q->node[v].mark = q->node[v].mark != 0;
    q->clock = 2;
}

/* Appends to the arena those of `variables` that are not in the new element. Returns their
 * weight. */
static inline int take_members(Quotient *q, const int *variables, int count) {
    int total = 0;
    for (int k = 0; k < count; k++) {
        const int v = variables[k], weight = q->node[v].weight;
        if (weight <= 0) continue;
        total += weight;
        q->node[v].weight = -weight;
        q->list[q->used++] = v;
        delist(q, v);
    }
    return total;
}

/* Turns the pivot into the union of its variables and its elements, which it absorbs. */
static void form_element(Quotient *q, Node *pivot) {
    if (q->room - q->used < q->remaining) compact_arena(q);
    const int *list = q->list + pivot->start, start = q->used;
    q->remaining -= pivot->weight;
    pivot->weight = 0;
    int weight = take_members(q, list + pivot->elements, pivot->length - pivot->elements);
    for (int k = 0; k < pivot->elements; k++) {
        Node *e = q->node + list[k];
        if (!e->mark) continue;
        weight += take_members(q, q->list + e->start, e->length);
        e->mark = 0;
    }
    pivot->start = start;
    pivot->length = q->used - start;
    pivot->degree = weight;
    if (weight > q->heaviest) q->heaviest = weight;
}

/* mark(e) = clock + |e \ pivot|, for each element e that meets the pivot. */
static void measure_elements(Quotient *q, const Node *pivot) {
    Node *node = q->node;
    const int clock = q->clock, *members = q->list + pivot->start;
    size_t visits = 0;
    for (int i = 0, count = pivot->length; i < count; i++) {
        const Node *x = node + members[i];
        const int *list = q->list + x->start, weight = -x->weight;
        for (int k = 0, elements = x->elements; k < elements; k++) {
            Node *e = node + list[k];
            if (e->mark >= clock)
                e->mark -= weight;
            else if (e->mark)
                e->mark = clock + e->degree - weight;
        }
        visits += (size_t)x->length;
    }
    q->visits = (double)visits;
}

/* Drops from the list of x all that element p covers, and adds p. Leaves the hash of the list in
 * x->previous, and returns a bound on the weight of the neighbours outside p. */
static int prune_list(Quotient *q, Node *x, int p) {
    Node *node = q->node;
    int *list = q->list + x->start, kept = 0;
    const int clock = q->clock, old_elements = x->elements, old_length = x->length;
    size_t outside = 0;
    unsigned hash = 0;
    for (int k = 0; k < old_elements; k++) {
        const int e = list[k], beyond = node[e].mark - clock;
        if (beyond > 0) {
            outside += (size_t)beyond;
            hash += (unsigned)e;
            list[kept++] = e;
        } else {
            node[e].mark = 0; /* aggressive absorption: e lies inside p */
        }
    }
    const int elements = kept;
    for (int k = old_elements; k < old_length; k++) {
        const int v = list[k];
        if (node[v].weight <= 0) continue;
        outside += (size_t)node[v].weight;
        hash += (unsigned)v;
        list[kept++] = v;
    }
    /* There is room: x has lost either p as a variable, or an element that p absorbed. */
    list[kept] = list[elements];
    list[elements] = p;
    x->elements = elements + 1;
    x->length = kept + 1;
    x->previous = (int)(hash & INT_MAX);
    return outside < (size_t)q->n ? (int)outside : q->n;
}

/* Prunes the members of p, eliminates with p those that have no other neighbour, and hashes the
 * rest. Returns whether two of them share a bucket. */
static int update_members(Quotient *q, int p, int mask) {
    Node *pivot = q->node + p;
    const int *members = q->list + pivot->start;
    int collision = 0;
    for (int i = 0, count = pivot->length; i < count; i++) {
        const int v = members[i];
        Node *x = q->node + v;
        const int outside = prune_list(q, x, p);
        if (q->role[v] != ROLE_FREE) continue;
        if (outside == 0) {
            pivot->degree += x->weight;
            q->remaining += x->weight;
            x->weight = 0;
            join_rings(q, p, v);
            continue;
        }
        if (outside < x->degree) x->degree = outside;
        x->next = q->bucket[x->previous & mask];
        q->bucket[x->previous & mask] = v;
        collision |= x->next != NONE;
    }
    return collision;
}

static void stamp_list(Quotient *q, const Node *x) {
    const int *list = q->list + x->start, stamp = ++q->clock;
    for (int k = 0; k < x->length; k++) q->node[list[k]].mark = stamp;
}

static int list_is_stamped(const Quotient *q, const Node *x) {
    const int *list = q->list + x->start;
    for (int k = 0; k < x->length; k++)
        if (q->node[list[k]].mark != q->clock) return 0;
    return 1;
}

/* Merges into u the variables after it in its hash chain that have the same list. */
static void merge_twins(Quotient *q, int u) {
    Node *x = q->node + u;
    int stamped = 0;
    for (int *link = &x->next; *link != NONE;) {
        Node *y = q->node + *link;
        int alike = y->previous == x->previous && y->length == x->length;
        if (alike && !stamped) {
            stamp_list(q, x);
            stamped = 1;
        }
        if (alike && list_is_stamped(q, y)) {
            x->weight += y->weight;
            y->weight = 0;
            join_rings(q, u, *link);
            *link = y->next;
        } else {
            link = &y->next;
        }
    }
}

static void find_supervariables(Quotient *q, int mask) {
    for (int b = 0; b <= mask; b++)
        for (int u = q->bucket[b]; u != NONE; u = q->node[u].next) merge_twins(q, u);
}

/* Completes the degrees of the members that are left, and lists them again. */
static void finish_element(Quotient *q, Node *pivot) {
    int *members = q->list + pivot->start, kept = 0;
    for (int i = 0, count = pivot->length; i < count; i++) {
        const int v = members[i];
        Node *x = q->node + v;
        if (!x->weight) continue;
        x->weight = -x->weight;
        int degree = x->degree + pivot->degree;
        x->degree = (degree < q->remaining ? degree : q->remaining) - x->weight;
        enlist(q, v);
        members[kept++] = v;
    }
    pivot->length = kept;
    pivot->mark = kept > 0;
    q->used = pivot->start + kept;
}

static void eliminate(Quotient *q, int p) {
    Node *pivot = q->node + p;
    rewind_clock(q);
    delist(q, p);
    form_element(q, pivot);
    q->pivots[q->pivot_count++] = p;
    measure_elements(q, pivot);

    int mask = 1;
    while (mask < pivot->length) mask = 2 * mask + 1;
    int collision = update_members(q, p, mask);
    q->clock += q->heaviest;
    if (collision) find_supervariables(q, mask);
    q->clock++;
    memset(q->bucket, NONE, ((size_t)mask + 1) * sizeof(int));
    finish_element(q, pivot);
}

static FactorStatus eliminate_all(Quotient *q, Meter *meter, int *order) {
    int unordered = 0;
    for (int v = 0; v < q->n; v++) unordered += q->role[v] == ROLE_FREE;
    while (unordered > 0) {
        while (q->head[q->lowest] == NONE) q->lowest++;
        const int p = q->head[q->lowest];
        eliminate(q, p);
        int v = p;
        do {
            *order++ = v;
            unordered--;
            v = q->ring[v];
        } while (v != p);
        if (meter_spend(meter, METER_VISIT * (q->visits + 1))) return FACTOR_INTERRUPTED;
    }
    return FACTOR_OK;
}

FactorStatus order_by_minimum_degree(const Graph *graph, const unsigned char *role, Meter *meter,
                                     int *order) {
    const size_t n = (size_t)graph->n, edges = (size_t)graph->start[n];
    /* Live elements never have more members than the graph had entries. A new one needs up to n
     * more, and another n keeps compactions rare. */
    const size_t room = 2 * edges + 2 * n;
    if (room + 2 * n >= INT_MAX) return FACTOR_NO_MEMORY;

    Pool pool = {0};
    Quotient q = {.n = graph->n, .role = role, .room = (int)room, .clock = 2};
    q.arena = q.used = (int)edges;
    q.node = pool_take(&pool, n, sizeof(Node));
    q.list = pool_ints(&pool, room);
    q.head = pool_ints(&pool, n + 1);
    q.bucket = pool_ints(&pool, 2 * n);
    q.ring = pool_ints(&pool, n);
    q.pivots = pool_ints(&pool, n);
    FactorStatus status = FACTOR_NO_MEMORY;
    if (!pool.failed) {
        load_graph(&q, graph);
        status = eliminate_all(&q, meter, order);
    }
    pool_free(&pool);
    return status;
}

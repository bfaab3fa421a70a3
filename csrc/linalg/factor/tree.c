#include "linalg/factor/tree.h"

/* Arrays of n entries. */
typedef struct {
    int *position; /* of each vertex in the current numbering */
    int *parent, *rank, *link;
} Scratch;

void tree_postorder(int n, const int *parent, int *rank, int *work) {
    for (int v = 0; v < n; v++) work[v] = 1;
    for (int v = 0; v < n; v++)
        if (parent[v] != NO_PARENT) work[parent[v]] += work[v];
    /* From the top, each subtree takes the last free places of its parent's range. work[v] turns
     * from the size of the subtree into the end of what is free in it. */
    int free_for_roots = n;
    for (int v = n - 1; v >= 0; v--) {
        int *end = parent[v] == NO_PARENT ? &free_for_roots : work + parent[v];
        rank[v] = *end - 1;
        *end -= work[v];
        work[v] = rank[v];
    }
}

static int spend_on_vertex(Meter *meter, const Graph *graph, int v) {
    return meter_spend(meter, METER_VISIT * (graph->start[v + 1] - graph->start[v] + 1.0));
}

/* Column i adopts the roots of the trees that hold its earlier neighbours. */
static FactorStatus find_parents(const Graph *graph, const int *order, Scratch *s, Meter *meter) {
    int *link = s->link;
    for (int i = 0; i < graph->n; i++) s->position[order[i]] = i;
    for (int i = 0; i < graph->n; i++) {
        const int v = order[i];
        s->parent[i] = NO_PARENT;
        link[i] = i;
        for (int k = graph->start[v], end = graph->start[v + 1]; k < end; k++) {
            for (int j = s->position[graph->adjacent[k]]; j < i;) {
                int above = link[j];
                link[j] = i;
                if (above == j) {
                    s->parent[j] = i;
                    break;
                }
                j = above;
            }
        }
        if (spend_on_vertex(meter, graph, v)) return FACTOR_INTERRUPTED;
    }
    return FACTOR_OK;
}

static void renumber(Tree *tree, int n, const int *order, Scratch *s) {
    tree_postorder(n, s->parent, s->rank, s->link);
    for (int i = 0; i < n; i++) {
        const int j = s->rank[i];
        tree->vertex[j] = order[i];
        tree->parent[j] = s->parent[i] == NO_PARENT ? NO_PARENT : s->rank[s->parent[i]];
        s->position[order[i]] = j;
    }
}

static int find_root(int *link, int j) {
    while (link[j] != j) j = link[j] = link[link[j]];
    return j;
}

/* Row i of L is the union of the paths from the entries of row i of A up to i (Gilbert, Ng and
 * Peyton, 1994). Put +1 at each entry, -1 at the common ancestor of consecutive entries, and -1
 * above i: the sum over the subtree of j is then 1 if j is in the row, and 0 if not. */
static FactorStatus count_columns(Tree *tree, const Graph *graph, Scratch *s, Meter *meter) {
    int *count = tree->count, *link = s->link, *latest = s->rank;
    for (int j = 0; j < graph->n; j++) link[j] = latest[j] = j;
    for (int j = 0; j < graph->n; j++) {
        const int v = tree->vertex[j];
        if (latest[j] == j) count[j]++; /* the diagonal is the only entry of its row */
        for (int k = graph->start[v], end = graph->start[v + 1]; k < end; k++) {
            const int i = s->position[graph->adjacent[k]];
            if (i < j) continue;
            count[j]++;
            if (latest[i] != i) count[find_root(link, latest[i])]--;
            latest[i] = j;
        }
        if (tree->parent[j] != NO_PARENT) {
            link[j] = tree->parent[j];
            count[link[j]] += count[j] - 1;
        }
        tree->entries += count[j];
        tree->flops += (double)count[j] * count[j];
        if (spend_on_vertex(meter, graph, v)) return FACTOR_INTERRUPTED;
    }
    return FACTOR_OK;
}

FactorStatus tree_build(Tree *tree, const Graph *graph, const int *order, Meter *meter) {
    const size_t n = (size_t)graph->n;
    tree->vertex = pool_ints(&tree->pool, n);
    tree->parent = pool_ints(&tree->pool, n);
    tree->count = pool_ints(&tree->pool, n);
    int *work = tree->pool.failed ? NULL : memory_new(n, 4 * sizeof(int));
    if (!work) return FACTOR_NO_MEMORY;

    Scratch scratch = {work, work + n, work + 2 * n, work + 3 * n};
    FactorStatus status = find_parents(graph, order, &scratch, meter);
    if (status == FACTOR_OK) {
        renumber(tree, graph->n, order, &scratch);
        status = count_columns(tree, graph, &scratch, meter);
    }
    memory_free(work);
    return status;
}

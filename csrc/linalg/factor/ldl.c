#include "linalg/ldl.h"

#include "linalg/factor/multifrontal.h"

/* Pivoting always finds a 1 by 1 or 2 by 2 pivot in a nonsingular matrix up to this threshold. */
static const double LARGEST_THRESHOLD = 0.5;

struct Ldl {
    FactorHost host;
    Pattern pattern;
    Tree tree;
    Plan plan; /* made by the first factorization, so that an ordering is cheap to reject */
    Multifrontal numeric;
};

static FactorStatus order_graph(const Graph *graph, int dissect, unsigned char *role, Meter *meter,
                                int *order) {
    if (meter_spend(meter, (double)METER_VISIT * graph->start[graph->n])) return FACTOR_INTERRUPTED;
    const int count = graph_set_dense_aside(graph, role, order);
    FactorStatus status = dissect ? order_separators(graph, role, count, meter, order) : FACTOR_OK;
    return status == FACTOR_OK ? order_by_minimum_degree(graph, role, meter, order) : status;
}

/* Fills a zeroed tree, whose pool must be freed even on failure. */
static FactorStatus find_tree(const Ldl *ldl, int dissect, Tree *tree) {
    Pool pool = {0};
    Meter meter = {&ldl->host, 0};
    Graph graph;
    int *order = pool_ints(&pool, (size_t)ldl->pattern.n);
    unsigned char *role = pool_take(&pool, (size_t)ldl->pattern.n, 1);
    FactorStatus status = graph_from_pattern(&graph, &pool, &ldl->pattern);
    if (status == FACTOR_OK) status = order_graph(&graph, dissect, role, &meter, order);
    if (status == FACTOR_OK) status = tree_build(tree, &graph, order, &meter);
    pool_free(&pool);
    return status;
}

static void drop_plan(Ldl *ldl) {
    multifrontal_free(&ldl->numeric);
    pool_free(&ldl->plan.pool);
    ldl->plan = (Plan){0};
}

FactorStatus ldl_analyse(Ldl **result, const FactorHost *host, int n, const int *start,
                         const int *index) {
    *result = NULL;
    Ldl *ldl = memory_new(1, sizeof *ldl);
    if (!ldl) return FACTOR_NO_MEMORY;
    ldl->host = *host;
    ldl->pattern = (Pattern){n, start, index};
    FactorStatus status = find_tree(ldl, 0, &ldl->tree);
    if (status == FACTOR_OK)
        *result = ldl;
    else
        ldl_free(ldl);
    return status;
}

FactorStatus ldl_try_dissection(Ldl *ldl) {
    Tree tree = {0};
    FactorStatus status = find_tree(ldl, 1, &tree);
    if (status == FACTOR_OK && tree.flops < ldl->tree.flops) {
        drop_plan(ldl);
        pool_free(&ldl->tree.pool);
        ldl->tree = tree;
    } else {
        pool_free(&tree.pool);
    }
    return status;
}

double ldl_flops(const Ldl *ldl) {
    return ldl->tree.flops;
}

double ldl_entries(const Ldl *ldl) {
    return ldl->tree.entries;
}

FactorStatus ldl_factor(Ldl *ldl, const double *values, double threshold, int negative) {
    if (!ldl->plan.nodes) {
        Meter meter = {&ldl->host, 0};
        FactorStatus status = plan_build(&ldl->plan, &ldl->pattern, &ldl->tree, &meter);
        if (status != FACTOR_OK) {
            drop_plan(ldl);
            return status;
        }
    }
    if (threshold > LARGEST_THRESHOLD) threshold = LARGEST_THRESHOLD;
    return multifrontal_factor(&ldl->numeric, &ldl->plan, &ldl->host, values, threshold, negative);
}

void ldl_solve(Ldl *ldl, double *b) {
    triangle_solve(&ldl->numeric.triangle, b);
}

void ldl_free(Ldl *ldl) {
    if (!ldl) return;
    drop_plan(ldl);
    pool_free(&ldl->tree.pool);
    memory_free(ldl);
}

/* The terms of the Hessian, the visits that form its rows, and its pattern. */
#include <string.h>

#include "cal.h"
#include "expr/plans.h"

/* weight (a b' + b a') for two stored gradients, or weight a a' if they are the same. */
typedef struct {
    const Node *a, *b;
} Term;

typedef struct {
    Tape *tape;
    HessianPlan plan;
    Pool pool;
    const int *columns;
    Term *terms;
    int *own_term; /* for the start of each stored gradient: its term with itself, or 0 */
    int *cursor;   /* variables + 1 */
    /* The products of variables: the lesser of each, listed by the greater. */
    int *product_start, *product_columns;
    Buffer pattern;
    double limit, work, most_work;
} Planning;

static int has_pairs(const Node *node) {
    return node->length && op_is_curved(node->op);
}

static double pair_count(const Node *node) {
    return node->op == OP_PRODUCTS ? node->count / 2
           : has_pairs(node)       ? node->count * (node->count + 1.0) / 2
                                   : 0;
}

/* All that bend along one gradient share a term, so a chain of functions costs as much as one. */
static int term_for(Planning *p, const Node *a, const Node *b) {
    int is_own = a->start == b->start;
    if (is_own && p->own_term[a->start]) return p->own_term[a->start];
    if (is_own) p->own_term[a->start] = p->plan.terms;
    p->terms[p->plan.terms] = (Term){a, b};
    p->work += (double)a->length * b->length / (1 + is_own);
    return p->plan.terms++;
}

static void find_terms(Planning *p) {
    Tape *tape = p->tape;
    int *pair = p->plan.pairs;
    p->plan.terms = 1;
    for (Node *node = tape->nodes; node < tape->nodes + tape->node_count; node++) {
        const Expr *e = tape->operands + node->first;
        node->pairs = (int)(pair - p->plan.pairs);
        if (node->op == OP_PRODUCTS) pair += node->count / 2;
        for (int second = 0; has_pairs(node) && second < node->count; second++) {
            for (int first = 0; first <= second; first++, pair++) {
                const Node *a = tape->nodes + e[first].node, *b = tape->nodes + e[second].node;
                if (!a->length || !b->length || !op_bends_in(node->op, first, second)) continue;
                *pair = term_for(p, a, b);
                if (first != second && a->start == b->start) *pair = -*pair;
            }
        }
    }
}

/* Counts the visits of a b' in `cursor`, or writes them where it points. */
static void visit(Planning *p, int term, const Node *a, const Node *b) {
    for (int k = 0, reach = 0; k < a->length; k++) {
        int row = p->columns[a->start + k];
        while (reach < b->length && p->columns[b->start + reach] <= row) reach++;
        if (!reach) continue;
        if (p->plan.visits)
            p->plan.visits[p->cursor[row]] = (Visit){term, a->start + k, b->start, reach};
        p->cursor[row]++;
    }
}

static void visit_all(Planning *p) {
    for (int t = 1; t < p->plan.terms; t++) {
        const Node *a = p->terms[t].a, *b = p->terms[t].b;
        visit(p, t, a, b);
        if (a->start != b->start) visit(p, t, b, a);
    }
}

/* Turns the counts in `cursor` into starts, there and in `start`. Returns their sum. */
static int accumulate(Planning *p, int *start) {
    int n = p->tape->variables;
    for (int j = 0; j < n; j++) start[j + 1] = start[j] + p->cursor[j];
    memcpy(p->cursor, start, n * sizeof(int));
    return start[n];
}

static int entry_of(const HessianPlan *plan, int row, int column) {
    int low = plan->start[row], high = plan->start[row + 1] - 1;
    while (low < high) {
        int middle = low + (high - low) / 2;
        if (plan->columns[middle] < column)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

typedef enum { COUNT_PRODUCTS, LIST_PRODUCTS, PLACE_PRODUCTS } ProductPass;

static void pass_over_products(Planning *p, ProductPass pass) {
    const Tape *tape = p->tape;
    for (const Node *node = tape->nodes; node < tape->nodes + tape->node_count; node++) {
        const Expr *e = tape->operands + node->first;
        for (int k = 0; node->op == OP_PRODUCTS && k < node->count; k += 2) {
            int i = e[k].node - 1, j = e[k + 1].node - 1;
            int row = i > j ? i : j, column = i > j ? j : i;
            if (pass == PLACE_PRODUCTS)
                p->plan.pairs[node->pairs + k / 2] = entry_of(&p->plan, row, column);
            else if (pass == LIST_PRODUCTS)
                p->product_columns[p->cursor[row]++] = column;
            else
                p->cursor[row]++;
        }
    }
}

static int list_by_row(Planning *p) {
    size_t n = p->tape->variables;
    double visits = 0;
    for (int t = 1; t < p->plan.terms; t++) visits += p->terms[t].a->length + p->terms[t].b->length;
    if (visits > 2 * p->limit || p->work > p->most_work) return CAL_ERROR_SIZE;
    visit_all(p);
    p->plan.visits = pool_take(&p->tape->pool, accumulate(p, p->plan.visit_start), sizeof(Visit));
    if (!p->plan.visits) return CAL_ERROR_MEMORY;
    visit_all(p);
    memset(p->cursor, 0, n * sizeof(int));
    pass_over_products(p, COUNT_PRODUCTS);
    p->product_columns = pool_ints(&p->pool, accumulate(p, p->product_start));
    if (!p->product_columns) return CAL_ERROR_MEMORY;
    pass_over_products(p, LIST_PRODUCTS);
    return CAL_OK;
}

/* Appends to `own` the columns that the row lacks so far. Returns its new length. */
static int merge(int *seen_by, int row, int *own, int length, const int *columns, int count) {
    for (int k = 0; k < count; k++) {
        if (seen_by[columns[k]] != 1 + row) own[length++] = columns[k];
        seen_by[columns[k]] = 1 + row;
    }
    return length;
}

static int find_pattern(Planning *p) {
    HessianPlan *plan = &p->plan;
    int n = p->tape->variables, *seen_by = memset(p->cursor, 0, n * sizeof(int));
    for (int row = 0; row < n; row++) {
        if (!buffer_reserve(&p->pattern, (size_t)row + 1, sizeof(int))) return CAL_ERROR_MEMORY;
        int *own = (int *)p->pattern.data + p->pattern.used, first = p->product_start[row];
        int length = merge(seen_by, row, own, 0, p->product_columns + first,
                           p->product_start[row + 1] - first);
        for (int k = plan->visit_start[row]; k < plan->visit_start[row + 1] && length <= row; k++)
            length = merge(seen_by, row, own, length, p->columns + plan->visits[k].start,
                           plan->visits[k].length);
        tape_sort(length, own);
        p->pattern.used += length;
        if ((double)p->pattern.used > p->limit) return CAL_ERROR_SIZE;
        plan->start[row + 1] = (int)p->pattern.used;
    }
    plan->columns = pool_ints(&p->tape->pool, p->pattern.used);
    if (!plan->columns) return CAL_ERROR_MEMORY;
    if (n) memcpy(plan->columns, p->pattern.data, p->pattern.used * sizeof(int));
    pass_over_products(p, PLACE_PRODUCTS);
    return CAL_OK;
}

static int plan_hessian(Planning *p) {
    Tape *tape = p->tape;
    size_t n = tape->variables;
    double pairs = 0;
    for (int v = 0; v < tape->node_count; v++) pairs += pair_count(tape->nodes + v);
    if (pairs > p->limit) return CAL_ERROR_SIZE;
    p->plan.pairs = pool_ints(&tape->pool, (size_t)pairs);
    p->plan.start = pool_ints(&tape->pool, n + 1);
    p->plan.visit_start = pool_ints(&tape->pool, n + 1);
    p->terms = pool_take(&p->pool, (size_t)pairs + 1, sizeof(Term));
    p->own_term = pool_ints(&p->pool, tape->columns.used);
    p->cursor = pool_ints(&p->pool, n);
    p->product_start = pool_ints(&p->pool, n + 1);
    if (tape->pool.failed || p->pool.failed) return CAL_ERROR_MEMORY;
    find_terms(p);
    int error = list_by_row(p);
    return error ? error : find_pattern(p);
}

int tape_plan_hessian(Tape *tape, double most_work) {
    Planning p = {.tape = tape, .columns = tape->columns.data, .limit = tape_entry_limit(tape)};
    p.most_work = fmin(most_work, TAPE_WORK_PER_ENTRY * p.limit);
    int error = plan_hessian(&p);
    if (!error) tape->hessian = p.plan;
    memory_free(p.pattern.data);
    pool_free(&p.pool);
    return error;
}

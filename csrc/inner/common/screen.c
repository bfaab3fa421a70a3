#include "inner/common/screen.h"

#include "base/costs.h"
#include "base/vector.h"

/* The radius is this many times the step that called for it. */
static const double HEADROOM = 1.5;

int screen_create(Screen *screen, Pool *pool, const Subproblem *sub) {
    int n = sub->nlp->n, m = sub->nlp->m;
    *screen = (Screen){.sub = sub, .count = m, .rows = pool_ints(pool, m)};
    screen->is_needed = m >= SCREENED_ROWS && m / SCREENED_ROWS_PER_VARIABLE >= n;
    screen->centre = pool_doubles(pool, screen->is_needed ? n : 0);
    screen->rate = pool_doubles(pool, screen->is_needed ? m : 0);
    for (int i = 0; !pool->failed && i < m; i++) screen->rows[i] = i;
    return !pool->failed;
}

void screen_start(Screen *screen) {
    const Subproblem *sub = screen->sub;
    for (int i = 0; screen->is_needed && i < sub->nlp->m; i++)
        screen->rate[i] =
            sparse_row_magnitude(&sub->nlp->derivatives.jacobian.matrix, i, sub->units.x);
    screen->radius = HEADROOM * screen->farthest;
    screen->farthest = 0;
}

void screen_list(Screen *screen, const double *d, const double *distance) {
    const Nlp *nlp = screen->sub->nlp;
    vector_copy(nlp->n, d, screen->centre);
    screen->count = 0;
    for (int i = 0; i < nlp->m; i++)
        if (!(distance[i] > screen->radius * screen->rate[i])) screen->rows[screen->count++] = i;
}

int screen_covers(Screen *screen, const double *d, double t, const double *v) {
    const Subproblem *sub = screen->sub;
    double away = 0, length = 0;
    if (!screen->is_needed) return 1;
    for (int j = 0; j < sub->nlp->n; j++) {
        away = larger(fabs(d[j] + t * v[j] - screen->centre[j]) / sub->units.x[j], away);
        length = larger(fabs(t * v[j]) / sub->units.x[j], length);
    }
    screen->farthest = larger(away, screen->farthest);
    if (away <= screen->radius) return 1;
    screen->radius = larger(screen->radius, HEADROOM * length);
    return 0;
}

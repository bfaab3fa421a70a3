/* Cancellation, a busy solver, and solves that nest or run side by side. */
#include <pthread.h>
#include <string.h>

#include "check.h"
#include "discs.h"

enum { INTERRUPTED_CALL = 12, THREADS = 4 };

static const double ACCURATE = 1e-6;

/* Work for another thread, which runs while the solver waits in a callback. */
typedef struct {
    void *(*work)(void *solver);
    cal_solver *solver;
    int done;
} Interruption;

static int interrupt(Discs *d, const double *x) {
    Interruption *interruption = d->user;
    pthread_t thread;
    (void)x;
    if (d->calls != INTERRUPTED_CALL) return CAL_OK;
    CHECK(!pthread_create(&thread, NULL, interruption->work, interruption->solver));
    CHECK(!pthread_join(thread, NULL));
    interruption->done++;
    return CAL_OK;
}

static void *cancel(void *solver) {
    cal_cancel(solver);
    return NULL;
}

static void test_cancel_from_another_thread(void) {
    Interruption interruption = {.work = cancel};
    Discs d = {.count = 4, .derivatives = HESSIANS, .visit = interrupt, .user = &interruption};
    cal_solver *solver = interruption.solver = discs_solver(&d);
    CHECK(discs_solve(&d, solver).status == CAL_STOPPED && interruption.done);
    cal_cancel(solver); /* nothing is running, so this is forgotten */
    cal_result result = discs_solve(&d, solver);
    discs_check(&d, &result, ACCURATE);
    cal_free(solver);
}

static void *intrude(void *solver) {
    Discs d = {.count = 4};
    cal_result result = {.size = sizeof result};
    discs_describe(&d);
    CHECK(cal_solve(solver, d.x, NULL, &result) == CAL_ERROR_BUSY);
    CHECK(cal_add_constraint(solver, &d.sum, NULL, NULL) == CAL_ERROR_BUSY);
    CHECK(cal_add_complementarity(solver, &d.sum, &d.sum) == CAL_ERROR_BUSY);
    CHECK(cal_set_cardinality(solver, 1) == CAL_ERROR_BUSY);
    CHECK(cal_set_projection(solver, NULL, NULL) == CAL_ERROR_BUSY);
    CHECK(cal_set_hooks(solver, NULL) == CAL_ERROR_BUSY);
    CHECK(cal_set_option(solver, "maxiter", 0) == CAL_ERROR_BUSY);
    CHECK(cal_set_choice(solver, "inner", "spg") == CAL_ERROR_BUSY);
    return NULL;
}

static void test_a_busy_solver_refuses_and_carries_on(void) {
    Interruption interruption = {.work = intrude};
    Discs d = {.count = 4, .derivatives = HESSIANS, .visit = interrupt, .user = &interruption};
    cal_solver *solver = interruption.solver = discs_solver(&d);
    cal_result result = discs_solve(&d, solver);
    discs_check(&d, &result, ACCURATE);
    CHECK(interruption.done);
    cal_free(solver);
}

static void *solve(void *discs) {
    cal_solver *solver = discs_solver(discs);
    cal_result result = discs_solve(discs, solver);
    discs_check(discs, &result, ACCURATE);
    cal_free(solver);
    return NULL;
}

static int solve_another(Discs *d, const double *x) {
    (void)x;
    solve(d->user);
    return CAL_OK;
}

static void test_nested_solves(void) {
    Discs alone = {.count = 4, .derivatives = HESSIANS}, outer = alone, inner = alone;
    outer.visit = solve_another;
    outer.user = &inner;
    solve(&alone);
    solve(&outer);
    CHECK(!memcmp(alone.x, outer.x, sizeof alone.x) && !memcmp(alone.x, inner.x, sizeof alone.x));
}

static void test_threads_match_one_thread(void) {
    Discs alone = {.count = 200, .derivatives = HESSIANS, .csr = 1, .width = 20}, copies[THREADS];
    pthread_t threads[THREADS];
    solve(&alone);
    for (int k = 0; k < THREADS; k++) {
        copies[k] = alone;
        CHECK(!pthread_create(&threads[k], NULL, solve, &copies[k]));
    }
    for (int k = 0; k < THREADS; k++) {
        CHECK(!pthread_join(threads[k], NULL));
        CHECK(!memcmp(alone.x, copies[k].x, sizeof alone.x));
    }
}

int main(void) {
    test_cancel_from_another_thread();
    test_a_busy_solver_refuses_and_carries_on();
    test_nested_solves();
    test_threads_match_one_thread();
    return EXIT_SUCCESS;
}

/* The table of what follows each reason, apart from any problem. */
#include <string.h>

#include "base/vector.h"
#include "check.h"
#include "outer/record.h"
#include "strategy/plan.h"

#define BIT(k) (1u << (k))
#define EVERY_NEED (~0u)

/* The context is a bit for each Need that is met. */
static int has(void *context, Need need) {
    return *(unsigned *)context >> need & 1;
}

static RunId next(Reason reason, unsigned used, int may_retry, unsigned needs) {
    return plan_next(&(Standing){reason, used, may_retry, has, &needs});
}

static void names_are_distinct_and_fit_a_record(void) {
    for (Reason a = 0; a < REASON_NONE; a++) {
        CHECK(strlen(reason_info(a)->name) < RECORD_WORD_SIZE);
        CHECK(reason_is_success(a) == (reason_info(a)->status == STATUS_SOLVED));
        for (Reason b = 0; b < a; b++) {
            CHECK(strcmp(reason_info(a)->name, reason_info(b)->name));
            CHECK(strcmp(reason_info(a)->meaning, reason_info(b)->meaning));
        }
    }
    for (RunId run = 0; run < RUN_NONE; run++)
        CHECK(strlen(plan_row(run)->name) < RECORD_WORD_SIZE);
    CHECK(REASON_NONE < 32 && RUN_NONE < 32); /* the sets are bits */
}

static void nothing_follows_a_verdict_or_a_limit(void) {
    for (Reason reason = 0; reason < REASON_NONE; reason++) {
        int goes_on = reason_info(reason)->status == STATUS_STALLED || reason == REASON_NOISE ||
                      reason == REASON_BAD_HESSIAN;
        CONTEXT("%s", reason_info(reason)->name);
        CHECK((next(reason, BIT(RUN_WARM_START), 1, EVERY_NEED) != RUN_NONE) == goes_on);
    }
}

static void a_solve_begins_with_the_first_short_cut_that_it_has(void) {
    unsigned cold = BIT(NEEDS_COLD_START);
    CHECK(next(REASON_NONE, 0, 1, EVERY_NEED) == RUN_WARM_START);
    CHECK(next(REASON_NONE, 0, 1, cold | BIT(NEEDS_EQUATIONS) | BIT(NEEDS_SECANTS)) ==
          RUN_EQUATIONS);
    CHECK(next(REASON_NONE, 0, 1, cold | BIT(NEEDS_SECANTS)) == RUN_FEW_CALLS);
    CHECK(next(REASON_NONE, 0, 0, cold) == RUN_COLD_START);
}

static void each_reason_gets_its_own_remedy_first(void) {
    unsigned used = BIT(RUN_COLD_START),
             needs = EVERY_NEED & ~(BIT(NEEDS_SECANTS) | BIT(NEEDS_SQP_PROGRESS));
    CHECK(next(REASON_FLAT, used, 1, needs) == RUN_SHORT_STEPS);
    CHECK(next(REASON_ASTRAY, used, 1, needs) == RUN_LEAST_VIOLATION);
    needs &= ~BIT(NEEDS_FLAT_GROUND);
    CHECK(next(REASON_REFUTED, used, 1, needs) == RUN_LOWER_POINT);
    CHECK(next(REASON_FEASIBLE, used, 1, needs) == RUN_FEASIBLE_POINT);
    CHECK(next(REASON_JAMMED, used, 1, needs) == RUN_SOFT_ROWS);
    CHECK(next(REASON_CRAWLED, used, 1, needs) == RUN_PATIENCE);
    CHECK(next(REASON_KINK, used, 1, needs) == RUN_NO_HESSIANS);
    CHECK(next(REASON_ROWS_UNMET, used, 1, needs) == RUN_OWN_UNITS);
}

static void a_spent_budget_leaves_the_search_for_a_verdict(void) {
    unsigned needs = EVERY_NEED & ~(BIT(NEEDS_SECANTS) | BIT(NEEDS_SQP_PROGRESS));
    CHECK(next(REASON_ROWS_UNMET, BIT(RUN_COLD_START), 0, needs) == RUN_LEAST_VIOLATION);
    CHECK(next(REASON_OVER_BUDGET, BIT(RUN_COLD_START), 1, needs) == RUN_LEAST_VIOLATION);
}

static double draw(int seed, int k) {
    return (1 + random_at(seed, k)) / 2;
}

/* Runs that end for random reasons, with random needs. A sequel is bounded by its own need. */
static void every_solve_ends_and_every_row_can_be_reached(void) {
    unsigned reached = 0;
    for (int seed = 0; seed < 20000; seed++) {
        unsigned used = 0, needs = 0;
        int others = 0, k = 0;
        Reason reason = REASON_NONE;
        CONTEXT("seed %d", seed);
        for (int need = 0; need <= NEEDS_SEARCH; need++) needs |= (draw(seed, k++) < 0.7) << need;
        for (RunId run; k < 1000; reason = (Reason)(draw(seed, k++) * REASON_NONE) % REASON_NONE) {
            int may_retry = draw(seed, k++) < 0.8;
            if ((run = next(reason, used, may_retry, needs)) == RUN_NONE) break;
            const PlannedRun *row = plan_row(run);
            CHECK(needs & BIT(row->need));
            CHECK(row->kind == KIND_SEQUEL || !(used & BIT(run)));
            CHECK(row->kind != KIND_RETRY || may_retry);
            CHECK(row->kind == KIND_SEQUEL || !(used & BIT(RUN_DIRECT_SEARCH)));
            others += row->kind != KIND_SEQUEL;
            used |= BIT(run);
        }
        CHECK(k < 1000 && others < RUN_NONE);
        reached |= used;
    }
    CHECK(reached == BIT(RUN_NONE) - 1);
}

int main(void) {
    names_are_distinct_and_fit_a_record();
    nothing_follows_a_verdict_or_a_limit();
    a_solve_begins_with_the_first_short_cut_that_it_has();
    each_reason_gets_its_own_remedy_first();
    a_spent_budget_leaves_the_search_for_a_verdict();
    every_solve_ends_and_every_row_can_be_reached();
    return 0;
}

/* The curvature of an objective that is made of residuals:
 *
 *     J'WJ + S + damping D^2.
 *
 * Far from the answer, W has the weights of the loss, with which the model lies above it; near the
 * answer, its bends (Triggs and others, 2000). S stands for the residuals' own curvature. It is
 * learned from secants, and used while it predicts the better (Dennis, Gay and Welsch, 1981). The
 * last term is that of Levenberg and Marquardt, for a solver that wants it. */
#ifndef CAL_GAUSS_NEWTON_H
#define CAL_GAUSS_NEWTON_H

#include "linalg/gram.h"
#include "nlp/nlp.h"

/* The diagonal grows by this share, which keeps the matrix definite if columns are dependent. */
#define GAUSS_NEWTON_FLOOR 1e-14

typedef struct {
    double size;   /* the weighted norm */
    double spread; /* how many residuals take part in it */
    double worth;  /* what it adds to the objective */
} Bend;

typedef struct {
    Nlp *nlp;
    const FactorHost *host;
    Gram gram;
    uint64_t key;    /* of what the product was formed from */
    double *weights; /* W */
    double caution;  /* the share of the loss's weights in W */
    double *second;  /* S, in n rows; NULL if there are too many variables */
    int uses_second;
    double damping, *metric; /* the caller's: see above; the second has the n entries of D */
    double *work;            /* one for each residual */
    double *step, *change, *part, *product; /* n: of a move; between moves, anyone's */
    double plain_gain;                      /* what J'WJ alone predicts for it */
} GaussNewton;

/* Returns 0 if there is no memory; freeing is safe even so. */
int gauss_newton_create(GaussNewton *g, Pool *pool, Nlp *nlp, const FactorHost *host);
void gauss_newton_free(GaussNewton *g);
/* Whether no row of J is so long that it alone makes J'J far larger than J. */
int gauss_newton_is_affordable(const Nlp *nlp);
/* Forgets what the steps have taught it. */
void gauss_newton_reset(GaussNewton *g);
/* Adds the lower triangle, at the point where the NLP has its derivatives. */
void gauss_newton_add(GaussNewton *g, Assembly *to);
/* Leaves out some of what can make it indefinite. Returns whether there was any. */
int gauss_newton_play_safe(GaussNewton *g);
/* How much more a robust loss of the linearized residuals gains over the step than J'WJ says. */
double gauss_newton_surplus(GaussNewton *g, const double *step);
/* Raises the caution. Returns whether it could. */
int gauss_newton_take_care(GaussNewton *g);
/* Adds J'W e to `out`, where e is what the residuals at `to` have beyond their linear change from
 * `from`. With that slope, the model follows a curved valley (Transtrum and Sethna, 2012). */
Eval gauss_newton_add_bend(GaussNewton *g, const double *from, const double *to, double *out);
/* Describes that e, or gives NaN. */
Bend gauss_newton_bend(GaussNewton *g, const double *from, const double *to);
/* Call these two around a move, while the NLP has the derivatives at `from`, and then at `to`. */
void gauss_newton_leave(GaussNewton *g, const Point *from, const Point *to);
void gauss_newton_arrive(GaussNewton *g, const Point *from, const Point *to);

#endif

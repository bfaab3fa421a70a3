/* Fits the steps of differences to the noise and the truncation error that the values show. */
#ifndef CAL_FITTING_H
#define CAL_FITTING_H

#include "nlp/stencil.h"

/* A small start shortens the first steps only as far as the values can show them. */
Eval fitting_measure_clearly(Differences *differences, const ColumnGroup *group);
/* Sets the first of `fit`, at steps that it lengthens and shortens until they suit. */
Eval fitting_measure(Differences *differences, const ColumnGroup *group);
/* The step to start fitting from: long when the noise is large beside the row's value, and fairly
 * long when it is large only beside the row's variation, as with a large constant term. */
double fitting_first_step(double noise, double value, double variation);
/* How often either of these may have to measure a group. */
int fitting_most_measures(const Team *team);

#endif

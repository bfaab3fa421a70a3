/* Shows the outer iterations to the user's hooks, in the user's own terms. */
#ifndef CAL_REPORT_H
#define CAL_REPORT_H

#include "outer/outer.h"

/* How far the user's row i is from what the problem asks of it. */
double report_row_violation(const Nlp *nlp, const Point *point, int i);
/* The largest violation of the user's rows and complementarity pairs; NaN if a value is. */
double report_violation(const Nlp *nlp, const Point *point);
/* Shows the current point as outer->iteration. If a hook stops the run, that point becomes the
 * answer. */
void report_iteration(Outer *outer);
/* From now on, long subproblems show their steps too. */
void report_begin(Outer *outer);
/* Logs why another run begins. */
void report_attempt(Outer *outer, Reason last, const char *next);
/* After a limit: counts the steps since the last report as an iteration, and shows the best point.
 */
void report_unfinished_iteration(Outer *outer);
/* Sends one line to the log. */
void report_line(Watch *watch, const char *line);

#endif

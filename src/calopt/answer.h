/* A result in the file's own terms, and the forms in which it is written. */
#ifndef CALOPT_ANSWER_H
#define CALOPT_ANSWER_H

#include "base/text.h"
#include "nl/model.h"

typedef struct {
    const cal_model *model;
    const char *version;
    cal_result result;
    const double *x;
    double objective, *duals, *costs; /* see model_duals */
} Answer;

void answer_summary(const Answer *answer, Text *text);
void answer_json(const Answer *answer, Text *text);
/* What follows the iterations in output_file, in the lines that Ipopt's clients read. */
void answer_log_ending(const Answer *answer, Text *text);
/* The .sol file, as text. */
void answer_solution(const Answer *answer, Text *text);

#endif

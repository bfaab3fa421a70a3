#include "answer.h"

#include "base/text.h"
#include "base/vector.h"

enum { REAL_VARIABLE_SUFFIX = 4, OPTION_WITH_TOLERANCE = 3 };

/* The names of cal.Status, AMPL's codes, and the words that Ipopt's clients look for. Readers
 * disagree on the codes from 100 to 199. */
static const struct {
    const char *name;
    int code;
    const char *words;
} ENDINGS[] = {{"SOLVED", 0, "Optimal Solution Found"},
               {"INFEASIBLE", 200, "Problem may be infeasible"},
               {"UNBOUNDED", 300, "The problem might be unbounded"},
               {"STALLED", 500, "Search Direction becomes Too Small"},
               {"ITERATION_LIMIT", 400, "Maximum Number of Iterations Exceeded"},
               {"EVALUATION_LIMIT", 401, "Maximum Number of Iterations Exceeded"},
               {"TIME_LIMIT", 402, "Maximum CPU Time Exceeded"},
               {"STOPPED", 403, "Stopped on request"},
               {"EVALUATION_ERROR", 501, "Invalid number in NLP function or derivative detected"}};

void answer_summary(const Answer *a, Text *text) {
    const cal_result *r = &a->result;
    text_append(text, "%s\n\n", r->message);
    text_append(text, "Status:               %s\n", ENDINGS[r->status].name);
    text_append(text, "Objective:            %s\n", text_of_number(a->objective).text);
    text_append(text, "Violation:            %.2g\n", r->violation);
    text_append(text, "Optimality:           %.2g\n", r->optimality);
    text_append(text, "Number of Iterations: %ld\n", r->inner_iterations);
    text_append(text, "Evaluations:          %ld\n", r->evaluations);
    text_append(text, "Seconds:              %.3f\n", r->seconds);
}

void answer_log_ending(const Answer *a, Text *text) {
    const cal_result *r = &a->result;
    text_append(text, "%s\n\n", r->message);
    text_append(text, "iter    objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg)\n");
    text_append(text, "%4ld %14.7e %8.2e %8.2e     -       -      -\n\n", r->inner_iterations,
                a->objective, r->violation, r->optimality);
    text_append(text, "Number of Iterations....: %ld\n\n", r->inner_iterations);
    text_append(text, "Total CPU secs in IPOPT (w/o function evaluations)   = %10.3f\n\n",
                r->seconds);
    text_append(text, "EXIT: %s.\n", ENDINGS[r->status].words);
}

static void json_string(Text *text, const char *string) {
    text_append(text, "\"");
    for (size_t left = strlen(string), length; left; string += length, left -= length) {
        unsigned byte = (unsigned char)*string;
        length = text_character_length(string, left);
        if (length && byte >= ' ' && !strchr("\"\\\x7f", *string))
            text_append(text, "%.*s", (int)length, string);
        else
            text_append(text, "\\u%04x", length ? byte : 0xfffd);
        length += !length;
    }
    text_append(text, "\"");
}

static NumberText json_number(double value) {
    return isfinite(value) ? text_of_number(value) : (NumberText){"null"};
}

static void json_list(Text *text, const char *key, int count, const double *values) {
    text_append(text, ",\n \"%s\": [", key);
    for (int k = 0; k < count; k++)
        text_append(text, "%s%s", k ? ", " : "", json_number(values[k]).text);
    text_append(text, "]");
}

static void json_names(Text *text, const char *key, int count, const Names *names) {
    text_append(text, ",\n \"%s\": %s", key, names->list ? "[" : "null");
    for (int k = 0; names->list && k < count; k++) {
        text_append(text, k ? ", " : "");
        json_string(text, names->list[k]);
    }
    text_append(text, names->list ? "]" : "");
}

void answer_json(const Answer *a, Text *text) {
    const cal_model *model = a->model;
    const cal_result *r = &a->result;
    text_append(text,
                "{\"status\": \"%s\", \"success\": %s, \"reduced_accuracy\": %s,\n \"message\": ",
                ENDINGS[r->status].name, r->status == CAL_SOLVED ? "true" : "false",
                r->reduced_accuracy ? "true" : "false");
    json_string(text, r->message);
    text_append(text, ",\n \"objective\": %s, \"violation\": %s, \"optimality\": %s",
                json_number(a->objective).text, json_number(r->violation).text,
                json_number(r->optimality).text);
    text_append(text, ",\n \"iterations\": %ld, \"evaluations\": %ld, \"seconds\": %s",
                r->inner_iterations, r->evaluations, json_number(r->seconds).text);
    json_names(text, "variable_names", model->file_n, &model->variable_names);
    json_list(text, "x", model->file_n, a->x);
    json_list(text, "reduced_costs", model->file_n, a->costs);
    json_names(text, "row_names", model->m, &model->row_names);
    json_list(text, "rows", model->m, r->c);
    json_list(text, "duals", model->m, a->duals);
    text_append(text, "}\n");
}

static void solution_numbers(Text *text, int count, const double *values) {
    for (int k = 0; k < count; k++)
        text_append(text, "%s\n", text_of_number(isfinite(values[k]) ? values[k] : 0).text);
}

/* Each finite bound on this side gets the part of the reduced cost that has this sign. */
static void solution_suffix(const Answer *a, Text *text, const char *name, const double *bounds,
                            double sign) {
    int n = a->model->file_n, count = 0;
    for (int j = 0; j < n; j++) count += isfinite(bounds[j]) != 0;
    text_append(text, "suffix %d %d %d 0 0\n%s\n", REAL_VARIABLE_SUFFIX, count,
                (int)strlen(name) + 1, name);
    for (int j = 0; j < n; j++)
        if (isfinite(bounds[j]))
            text_append(text, "%d %s\n", j,
                        text_of_number(sign * larger(sign * a->costs[j], 0)).text);
}

/* The file's options go back as they came. Readers need at least three. */
static void solution_header(const cal_model *model, Text *text) {
    int has_tolerance = model->options[1] == OPTION_WITH_TOLERANCE;
    int count = model->option_count < 3 ? 3 : model->option_count;
    text_append(text, "Options\n%d\n", count + 2 * has_tolerance);
    for (int k = 0; k < count; k++) text_append(text, "%d\n", model->options[k]);
    text_append(text, "%d\n%d\n%d\n%d\n", model->m, model->m, model->file_n, model->file_n);
    solution_numbers(text, has_tolerance, &model->bound_tolerance);
}

/* Pyomo's appsi counts the lines: two of message, and then both suffixes in this order. */
void answer_solution(const Answer *a, Text *text) {
    const cal_model *model = a->model;
    double sign = model->maximizes ? -1 : 1;
    text_append(text, "calopt %s: %s\n%s.\n\n", a->version, a->result.message,
                ENDINGS[a->result.status].words);
    solution_header(model, text);
    solution_numbers(text, model->m, a->duals);
    solution_numbers(text, model->file_n, a->x);
    text_append(text, "objno %d %d\n", model->objective < 0 ? 0 : model->objective,
                ENDINGS[a->result.status].code + a->result.reduced_accuracy);
    solution_suffix(a, text, "ipopt_zU_out", model->upper, -sign);
    solution_suffix(a, text, "ipopt_zL_out", model->lower, sign);
}

#include "command.h"

#include <errno.h>

#include "answer.h"
#include "api/diagnosis.h"
#include "api/model_solver.h"
#include "api/solver.h"
#include "base/text.h"
#include "files.h"
#include "nl/parse.h"
#include "request.h"

/* That whose interface the command follows. Pyomo asks a program named ipopt for it. */
#define IPOPT_RELEASE "3.14.19"

static const char HELP[] =
    "usage: calopt MODEL.nl [option=value ...] [-AMPL] [-s] [--json]\n"
    "\n"
    "Finds a local solution of a nonlinear program in AMPL's .nl format.\n"
    "\n"
    "  -AMPL    follow AMPL's protocol: write MODEL.sol, and exit with 0 if that worked\n"
    "  -s       write MODEL.sol too\n"
    "  --json   print the result as JSON, and nothing else\n"
    "  -=       list the options, which may also stand in the variable calopt_options\n"
    "  -v       print the version\n"
    "  --help   print this\n"
    "\n"
    "The exit status is 0 if the model is solved, 1 if it is not, and 2 for bad input.\n";

typedef struct {
    const CommandHost *host;
    Request request;
    Pool pool;
    cal_model *model;
    cal_solver *solver;
    char *solution_path;
    Answer answer;
    Text log;        /* for output_file */
    int write_error; /* the first in the standard output */
    char message[MESSAGE_SIZE];
} Command;

static int out_of_memory(Command *c) {
    message_set(c->message, "not enough memory");
    return CAL_ERROR_MEMORY;
}

/* Writes the text, and frees it. */
static int print(Command *c, Text text, int is_error) {
    int error = text.failed || !text.bytes.used
                    ? 0
                    : c->host->write(text.bytes.data, is_error, c->host->user);
    if (!is_error && !c->write_error && error != EPIPE) c->write_error = error;
    memory_free(text.bytes.data);
    return text.failed ? out_of_memory(c) : CAL_OK;
}

static void list_options(Text *text) {
    cal_option_info info;
    const char *name, *meaning;
    Settings scratch;
    char message[MESSAGE_SIZE];
    for (int k = 0; options_describe(k, &info); k++) {
        settings_set_defaults(&scratch);
        settings_set(&scratch, info.name, "1", message);
        if (*scratch.ignored) continue; /* the name is Ipopt's here */
        text_append(text, "%-24s %s (%s)\n", info.name, info.meaning,
                    info.choices ? info.choices : text_of_number(info.value).text);
    }
    for (int k = 0; settings_describe(k, &name, &meaning); k++)
        text_append(text, "%-24s %s\n", name, meaning);
    text_append(text, "%-24s %s\n", "option_file_name",
                "A file with a name and a value on each line.");
    text_append(text, "%-24s %s\n", "output_file", "A file for the iterations and the ending.");
    text_append(text, "\nhessian_approximation also takes exact and limited-memory. Ipopt's other "
                      "options are accepted, and ignored.\n");
}

static int inform(Command *c) {
    Text text = {.failed = 0};
    if (c->request.action == ACTION_HELP) text_append(&text, "%s", HELP);
    if (c->request.action == ACTION_VERSION)
        text_append(&text,
                    c->request.is_ipopt ? "ipopt " IPOPT_RELEASE " (calopt %s in its place)\n"
                                        : "calopt %s\n",
                    c->host->version);
    if (c->request.action == ACTION_LIST_OPTIONS) list_options(&text);
    return print(c, text, 0);
}

static char *with_suffix(Command *c, const char *path, size_t length, const char *suffix) {
    char *joined = pool_take(&c->pool, length + strlen(suffix) + 1, 1);
    return joined ? strcat(memcpy(joined, path, length), suffix) : NULL;
}

/* AMPL gives the name without its .nl. */
static int read_model(Command *c) {
    const char *given = c->request.model;
    char *completed = with_suffix(c, given, strlen(given), ".nl");
    FILE *file = completed ? platform_open(completed, "rb") : NULL;
    const char *path = file ? completed : given;
    if (file) fclose(file);
    c->solution_path = with_suffix(c, path, model_stub_length(path), ".sol");
    Settings *settings = &c->request.settings;
    const char *first = c->host->variable("ampl_funclibs", c->host->user),
               *second = c->host->variable("AMPLFUNC", c->host->user);
    settings->reading.libraries = imports_join(&c->pool, first, second);
    if (c->pool.failed) return out_of_memory(c);
    int error = model_read(&c->model, path, &settings->reading,
                           (Sense){settings->is_reversed, settings->has_user_scaling});
    if (error)
        message_set(c->message, "%s: %s", text_of_name(path).text, cal_model_message(c->model));
    return error;
}

static int shows_table(const Command *c) {
    return !c->request.settings.is_quiet && !c->request.wants_json;
}

static int keeps_log(const Command *c) {
    return c->request.log_path.bytes.used != 0;
}

/* Warnings go to the standard error when the output is JSON. */
static int introduce(Command *c) {
    const cal_model *model = c->model;
    const char *ignored = c->request.settings.ignored;
    Text text = {.failed = 0};
    if (shows_table(c))
        text_append(&text, "calopt %s: %d variables, %d rows, %d complementarity pairs.%s\n",
                    c->host->version, model->file_n, model->m, model->pair_count,
                    model->maximizes ? " The table shows minus the objective." : "");
    if (*ignored)
        text_append(&text, "These options of Ipopt are ignored: %.*s.\n", (int)strlen(ignored) - 1,
                    ignored);
    if (*c->request.settings.unmet) text_append(&text, "%s\n", c->request.settings.unmet);
    if (*model->message) text_append(&text, "%s\n", model->message);
    return print(c, text, c->request.wants_json);
}

/* Pyomo takes any line that begins with a digit for one of Ipopt's. */
static const char *line_mark(const Command *c) {
    return c->request.follows_ampl ? "|" : "";
}

/* The summary has the message. */
static int on_log(const char *line, void *user) {
    Command *c = user;
    Text text = {.failed = 0};
    if (line == c->solver->message) return CAL_OK;
    if (shows_table(c)) text_append(&text, "%s%s\n", line_mark(c), line);
    if (keeps_log(c)) text_append(&c->log, "%s\n", line);
    return print(c, text, 0) ? CAL_ABORT : CAL_OK;
}

static int on_poll(void *user) {
    const CommandHost *host = ((Command *)user)->host;
    return host->is_interrupted(host->user) ? CAL_ABORT : CAL_OK;
}

/* Limits that cross make a model infeasible, which is an answer and not an error. */
static int answer_crossed_limits(Command *c) {
    const cal_model *model = c->model;
    double *zeros = pool_doubles(&c->pool, (size_t)model->n + model->tape.output_count);
    double *unknown = pool_doubles(&c->pool, model->m);
    if (c->pool.failed) return out_of_memory(c);
    vector_fill(model->m, NAN, unknown);
    message_set(c->solver->message, "Infeasible: %s.", cal_error_message(c->solver));
    c->answer.result = (cal_result){.status = CAL_INFEASIBLE,
                                    .message = c->solver->message,
                                    .f = NAN,
                                    .violation = NAN,
                                    .optimality = NAN,
                                    .c = unknown,
                                    .y = zeros,
                                    .z = zeros};
    return CAL_OK;
}

static int solve(Command *c, double *x) {
    const cal_model *model = c->model;
    const Settings *settings = &c->request.settings;
    cal_hooks hooks = {sizeof hooks, c, shows_table(c) || keeps_log(c) ? on_log : NULL,
                       .poll = on_poll};
    cal_warm_start warm = {sizeof warm, .y = model->y0, .z = model->z0};
    int error = model_solver_create(
        &c->solver, c->host->blas, model,
        (settings->uses_gradient ? 0 : WITHOUT_GRADIENT | WITHOUT_HESSIAN) |
            (settings->uses_jacobian ? 0 : WITHOUT_JACOBIAN | WITHOUT_HESSIAN) |
            (settings->uses_hessian ? 0 : WITHOUT_HESSIAN) |
            (settings->uses_scales && settings->core.x_scale == 0 ? 0 : WITHOUT_SCALES));
    if (error == CAL_ERROR_ARGUMENT && link_check_limits(model, c->message))
        return answer_crossed_limits(c);
    if (!error) {
        c->solver->options = settings->core;
        cal_set_hooks(c->solver, &hooks);
        error = cal_solve(c->solver, x, model->y0 && settings->uses_duals ? &warm : NULL,
                          &c->answer.result);
    }
    if (error) message_set(c->message, "%s", cal_error_message(c->solver));
    return error;
}

static int find_answer(Command *c) {
    const cal_model *model = c->model;
    double *x = pool_doubles(&c->pool, model->n);
    Answer *a = &c->answer;
    *a = (Answer){model, c->host->version, {.size = sizeof a->result}, .x = x};
    a->duals = pool_doubles(&c->pool, model->m);
    a->costs = pool_doubles(&c->pool, model->n);
    if (c->pool.failed) return out_of_memory(c);
    vector_copy(model->n, model->x0, x);
    int error = solve(c, x);
    if (error) return error;
    if (a->result.status == CAL_STOPPED)
        a->result.message = "Interrupted; this is the best point so far.";
    a->objective = model->maximizes ? -a->result.f : a->result.f;
    model_duals(model, &a->result, a->duals, a->costs);
    return CAL_OK;
}

static int write_solution(Command *c) {
    Text text = {.failed = 0};
    answer_solution(&c->answer, &text);
    int error = file_write(c->solution_path, &text, c->message);
    memory_free(text.bytes.data);
    return error;
}

static int write_log(Command *c) {
    answer_log_ending(&c->answer, &c->log);
    return file_write(c->request.log_path.bytes.data, &c->log, c->message);
}

/* The answer is printed even if it cannot be saved. */
static int report(Command *c) {
    const Request *request = &c->request;
    Text text = {.failed = 0};
    int error =
        request->follows_ampl || request->settings.wants_solution ? write_solution(c) : CAL_OK;
    if (!error && keeps_log(c)) error = write_log(c);
    (request->wants_json ? answer_json : answer_summary)(&c->answer, &text);
    return print(c, text, 0) ? CAL_ERROR_MEMORY : error;
}

/* After a failure, unless the user is in a hurry. Its own failure loses nothing. */
static void print_diagnosis(Command *c) {
    const cal_model *model = c->model;
    const cal_result *r = &c->answer.result;
    Text text = {.failed = 0};
    if (r->status == CAL_SOLVED || r->status == CAL_STOPPED || r->status == CAL_TIME_LIMIT ||
        c->request.wants_json || !c->solver->is_valid)
        return;
    Ending ending = {model->x0,
                     c->answer.x,
                     r->y,
                     r->z,
                     r->status,
                     .seconds = r->seconds,
                     .variable_names =
                         model->n == model->file_n ? model->variable_names.list : NULL};
    diagnose(c->solver, &ending, &text);
    for (const char *line = text.failed ? NULL : text.bytes.data; line && *line;) {
        int length = (int)strcspn(line, "\n");
        Text shown = {.failed = 0};
        text_append(&shown, "%s%.*s\n", line_mark(c), length, line);
        print(c, shown, 0);
        line += length + 1;
    }
    memory_free(text.bytes.data);
}

static int run(Command *c, int count, const char *const *arguments) {
    int error = request_read(&c->request, c->host, count, arguments, c->message);
    if (error) message_append(c->message, "\nTry calopt --help, or calopt -= for the options.");
    if (error || c->request.action != ACTION_SOLVE) return error ? error : inform(c);
    error = read_model(c);
    if (!error) error = introduce(c);
    if (!error) error = find_answer(c);
    if (!error) error = report(c);
    if (!error) print_diagnosis(c);
    return error;
}

int command_run(const CommandHost *host, int count, const char *const *arguments) {
    Command c = {.host = host};
    char line[MESSAGE_SIZE + 16];
    int error = run(&c, count, arguments);
    if (!error && c.write_error) {
        message_set(c.message, "cannot write the output: %s", strerror(c.write_error));
        error = c.request.follows_ampl ? CAL_OK : CAL_ERROR_ARGUMENT;
    }
    snprintf(line, sizeof line, "calopt: %s\n", c.message);
    if (error || c.write_error) host->write(line, 1, host->user);
    memory_free(c.log.bytes.data);
    request_free(&c.request);
    cal_free(c.solver);
    cal_free_model(c.model);
    pool_free(&c.pool);
    return error                                                            ? EXIT_BAD_INPUT
           : c.request.follows_ampl || c.answer.result.status == CAL_SOLVED ? EXIT_SOLVED
                                                                            : EXIT_NOT_SOLVED;
}

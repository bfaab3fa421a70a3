/* What the arguments and the environment ask for. */
#ifndef CALOPT_REQUEST_H
#define CALOPT_REQUEST_H

#include "api/settings.h"
#include "base/text.h"
#include "command.h"

typedef enum { ACTION_SOLVE, ACTION_HELP, ACTION_VERSION, ACTION_LIST_OPTIONS } Action;

typedef struct {
    Action action;
    const char *model; /* a path, which may lack its .nl */
    int is_ipopt;      /* by the program's name */
    int names_file;    /* of options */
    int follows_ampl, wants_json;
    Text log_path; /* empty without output_file */
    Settings settings;
} Request;

/* Returns CAL_OK, or an error with its cause in `message`. It must be freed in any case. */
int request_read(Request *request, const CommandHost *host, int count, const char *const *arguments,
                 char *message);
void request_free(Request *request);

#endif

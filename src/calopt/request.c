#include "request.h"

#include <string.h>

#include "base/platform.h"
#include "nl/model.h"

static const char SPACES[] = " \t\r\n", FILE_OPTION[] = "option_file_name",
                  IPOPT_FILE[] = "ipopt.opt";

/* Copies so many bytes, with a NUL at their end. */
static char *copy_text(const void *text, size_t size, char *message) {
    char *copy = memory_new(size + 1, 1);
    if (!copy) message_set(message, "not enough memory for the options");
    return copy ? memcpy(copy, text, size) : NULL;
}

static int is_quote(char c) {
    return c == '"' || c == '\'';
}

/* Cuts the next word out of *text, past any comments. Returns NULL after the last. */
static char *cut_word(char **text, const char *ends) {
    char *word = *text + strspn(*text, ends);
    while (*word == '#') {
        word += strcspn(word, "\r\n");
        word += strspn(word, ends);
    }
    if (!*word) return NULL;
    char quote[] = {*word, '\0'};
    word += is_quote(*quote);
    char *end = word + strcspn(word, is_quote(*quote) ? quote : ends);
    *text = *end ? end + 1 : end;
    *end = '\0';
    return word;
}

static int set_option(Request *request, const char *name, const char *value, int is_in_file,
                      char *message);

/* Options as "name=value" or "name value". */
static int set_listed(Request *request, Bytes list, int is_in_file, char *message) {
    char *copy = copy_text(list.data, list.size, message), *rest = copy;
    int error = copy ? CAL_OK : CAL_ERROR_MEMORY;
    for (const char *name; !error && (name = cut_word(&rest, " \t\r\n="));) {
        rest += strspn(rest, " \t=");
        const char *value = cut_word(&rest, SPACES);
        error = value
                    ? set_option(request, name, value, is_in_file, message)
                    : message_refuse(message, "option '%s' has no value", text_of_name(name).text);
    }
    memory_free(copy);
    return error;
}

static int set_from_file(Request *request, const char *path, char *message) {
    Buffer storage = {NULL, 0, 0};
    Bytes bytes;
    char cause[MESSAGE_SIZE];
    int error = source_read(path, &bytes, &storage, cause);
    if (!error) error = source_decode(&bytes, &storage, cause);
    if (!error) error = set_listed(request, bytes, 1, cause);
    if (error) message_set(message, "%s: %s", text_of_name(path).text, cause);
    memory_free(storage.data);
    return error;
}

static int set_option(Request *request, const char *name, const char *value, int is_in_file,
                      char *message) {
    NameText word = text_in_lower_case(name);
    if (!strcmp(word.text, "output_file")) {
        request->log_path.bytes.used = 0;
        text_append(&request->log_path, "%s", value);
        return request->log_path.failed ? message_refuse(message, "output_file is too long")
                                        : CAL_OK;
    }
    if (strcmp(word.text, FILE_OPTION))
        return settings_set(&request->settings, name, value, message);
    if (is_in_file) return message_refuse(message, "a file of options cannot name another");
    request->names_file = 1;
    return *value ? set_from_file(request, value, message) : CAL_OK;
}

/* The value is the rest of the argument. Some callers pass the quotes around it too. */
static int set_argument(Request *request, const char *argument, char *message) {
    char *name = copy_text(argument, strlen(argument), message);
    if (!name) return CAL_ERROR_MEMORY;
    char *value = strchr(name, '=') + 1, *last = strchr(name, '\0') - 1;
    value[-1] = '\0';
    if (last > value && is_quote(*value) && *last == *value) {
        *last = '\0';
        value++;
    }
    int error = set_option(request, name, value, 0, message);
    memory_free(name);
    return error;
}

static int read_flag(Request *request, const char *flag, char *message) {
    if (!strcmp(flag, "-AMPL"))
        request->follows_ampl = 1;
    else if (!strcmp(flag, "--json"))
        request->wants_json = 1;
    else if (!strcmp(flag, "-s"))
        request->settings.wants_solution = 1;
    else if (!strcmp(flag, "-v") || !strcmp(flag, "--version"))
        request->action = ACTION_VERSION;
    else if (!strcmp(flag, "-h") || !strcmp(flag, "--help") || !strcmp(flag, "-?"))
        request->action = ACTION_HELP;
    else if (!strcmp(flag, "-="))
        request->action = ACTION_LIST_OPTIONS;
    else if (strcmp(flag, "-e") && strcmp(flag, "--")) /* no option is echoed anyway */
        return message_refuse(message, "unknown flag '%s'", text_of_name(flag).text);
    return CAL_OK;
}

/* A path may have '=' in it too. */
static int is_option(const char *argument) {
    size_t name = strcspn(argument, "=/\\"), length = strlen(argument);
    return name < length && argument[name] == '=' && model_stub_length(argument) == length;
}

static int is_named_ipopt(const char *program) {
    for (const char *c = program; *c; c++)
        if (*c == '/' || *c == '\\') program = c + 1;
    NameText name = text_in_lower_case(program);
    return !strcmp(name.text, "ipopt") || !strcmp(name.text, "ipopt.exe");
}

static int set_from_variable(Request *request, const char *list, char *message) {
    return list
               ? set_listed(request, (Bytes){(const unsigned char *)list, strlen(list)}, 0, message)
               : CAL_OK;
}

/* Ipopt reads ipopt.opt in the working folder, unless another file is named. */
static int set_from_ipopts_file(Request *request, char *message) {
    FILE *file = request->names_file ? NULL : platform_open(IPOPT_FILE, "rb");
    if (file) fclose(file);
    return file ? set_from_file(request, IPOPT_FILE, message) : CAL_OK;
}

int request_read(Request *request, const CommandHost *host, int count, const char *const *arguments,
                 char *message) {
    int error = CAL_OK;
    *request = (Request){.action = ACTION_SOLVE, .is_ipopt = is_named_ipopt(*arguments)};
    settings_set_defaults(&request->settings);
    for (int k = 1; k < count && !error; k++)
        if (*arguments[k] == '-') error = read_flag(request, arguments[k], message);
    if (error || request->action != ACTION_SOLVE) return error;
    if (request->is_ipopt)
        error = set_from_variable(request, host->variable("ipopt_options", host->user), message);
    if (!error)
        error = set_from_variable(request, host->variable("calopt_options", host->user), message);
    for (int k = 1; k < count && !error; k++) {
        if (*arguments[k] == '-') continue;
        if (is_option(arguments[k]))
            error = set_argument(request, arguments[k], message);
        else if (request->model)
            error = message_refuse(message, "expected option=value, not '%s'",
                                   text_of_name(arguments[k]).text);
        else
            request->model = arguments[k];
    }
    if (!error && request->is_ipopt) error = set_from_ipopts_file(request, message);
    return error || request->model ? error : message_refuse(message, "no model was given");
}

void request_free(Request *request) {
    memory_free(request->log_path.bytes.data);
}

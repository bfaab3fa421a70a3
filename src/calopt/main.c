/* calopt as a program of its own. */
#ifndef _XOPEN_SOURCE
#define _XOPEN_SOURCE 700
#endif

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "blas.h"
#include "command.h"

#ifndef CAL_VERSION /* the build defines it */
#define CAL_VERSION "0.0"
#endif

#ifdef _WIN32
#include <windows.h>

#include <shellapi.h>

/* It lasts until the program ends. */
static char *in_utf8(const wchar_t *wide) {
    int size = wide ? WideCharToMultiByte(CP_UTF8, 0, wide, -1, NULL, 0, NULL, NULL) : 0;
    char *text = size ? malloc(size) : NULL;
    if (text) WideCharToMultiByte(CP_UTF8, 0, wide, -1, text, size, NULL, NULL);
    return text;
}

static const char *variable(const char *name, void *user) {
    wchar_t wide[64];
    (void)user;
    return MultiByteToWideChar(CP_UTF8, 0, name, -1, wide, 64) ? in_utf8(_wgetenv(wide)) : NULL;
}

static void decode(int count, char **arguments) {
    int found = 0;
    wchar_t **wide = CommandLineToArgvW(GetCommandLineW(), &found);
    for (int k = 0; wide && found == count && k < count; k++) {
        char *text = in_utf8(wide[k]);
        if (text) arguments[k] = text;
    }
    SetConsoleOutputCP(CP_UTF8);
}

#else
static const char *variable(const char *name, void *user) {
    (void)user;
    return getenv(name);
}

static void decode(int count, char **arguments) {
    (void)count, (void)arguments;
}
#endif

static volatile sig_atomic_t was_interrupted;

/* A second Ctrl-C ends the program at once. A shell may send the others twice. */
static void on_interrupt(int number) {
    was_interrupted = 1;
    signal(number, number == SIGINT ? SIG_DFL : SIG_IGN);
}

static int is_interrupted(void *user) {
    (void)user;
    return was_interrupted;
}

/* One that the caller ignores, as nohup does, stays so. */
static void catch_signal(int number) {
    if (signal(number, on_interrupt) == SIG_IGN) signal(number, SIG_IGN);
}

static int write_text(const char *text, int is_error, void *user) {
    (void)user;
    return fputs(text, is_error ? stderr : stdout) == EOF || fflush(stdout) ? errno : 0;
}

int main(int count, char **arguments) {
    CommandHost host = {.blas = blas_on_demand(variable("CALOPT_BLAS", NULL)),
                        .version = CAL_VERSION,
                        .variable = variable,
                        .write = write_text,
                        .is_interrupted = is_interrupted};
    decode(count, arguments);
    catch_signal(SIGINT);
    catch_signal(SIGTERM);
#ifndef _WIN32
    catch_signal(SIGHUP);
    /* A reader that leaves must not cost the .sol file, and a quota is an error to report. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
#endif
    return count ? command_run(&host, count, (const char *const *)arguments) : EXIT_BAD_INPUT;
}

#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200112L
#endif

#include "files.h"

#include <errno.h>
#include <string.h>

#include "base/message.h"
#include "base/platform.h"
#include "cal.h"

#ifdef _WIN32
#include <windows.h>

enum { LONGEST_PATH = 32768 };

static const wchar_t *widen(const char *path, wchar_t *wide) {
    if (!MultiByteToWideChar(CP_UTF8, 0, path, -1, wide, LONGEST_PATH)) *wide = 0;
    return wide;
}

static int may_be_replaced(const char *path) {
    wchar_t wide[LONGEST_PATH];
    DWORD kind = GetFileAttributesW(widen(path, wide));
    return kind == INVALID_FILE_ATTRIBUTES ||
           !(kind & (FILE_ATTRIBUTE_REPARSE_POINT | FILE_ATTRIBUTE_DEVICE));
}

static long process_number(void) {
    return (long)GetCurrentProcessId();
}

static int replace(const char *from, const char *to) {
    wchar_t wide_from[LONGEST_PATH], wide_to[LONGEST_PATH];
    return MoveFileExW(widen(from, wide_from), widen(to, wide_to), MOVEFILE_REPLACE_EXISTING)
               ? 0
               : EACCES;
}

static void discard(const char *path) {
    wchar_t wide[LONGEST_PATH];
    DeleteFileW(widen(path, wide));
}

#else
#include <sys/stat.h>
#include <unistd.h>

static int may_be_replaced(const char *path) {
    struct stat found;
    return lstat(path, &found) || S_ISREG(found.st_mode);
}

static long process_number(void) {
    return (long)getpid();
}

static int replace(const char *from, const char *to) {
    struct stat old;
    if (!stat(to, &old)) chmod(from, old.st_mode & 0777);
    return rename(from, to) ? errno : 0;
}

static void discard(const char *path) {
    remove(path);
}
#endif

/* Closes the file. Returns 0 or the system's error. */
static int fill(FILE *file, const Buffer *bytes) {
    if (!file) return errno;
    int error = bytes->used && fwrite(bytes->data, 1, bytes->used, file) != bytes->used ? errno : 0;
    return fclose(file) && !error ? errno : error;
}

/* A folder may take no new file, or no longer name, and yet let this one be written. */
static int write_through(const char *draft, const char *path, const Buffer *bytes) {
    FILE *file = may_be_replaced(path) ? platform_open(draft, "wb") : NULL;
    if (!file) return fill(platform_open(path, "wb"), bytes);
    int error = fill(file, bytes);
    if (!error) error = replace(draft, path);
    if (error) discard(draft);
    return error;
}

int file_write(const char *path, const Text *text, char *message) {
    Text draft = {.failed = 0};
    text_append(&draft, "%s.%ld.part", path, process_number());
    int error =
        text->failed || draft.failed ? ENOMEM : write_through(draft.bytes.data, path, &text->bytes);
    memory_free(draft.bytes.data);
    return error ? message_refuse(message, "cannot write %s: %s", text_of_name(path).text,
                                  strerror(error))
                 : CAL_OK;
}

#ifndef _XOPEN_SOURCE
#define _XOPEN_SOURCE 700
#endif

#include "installation.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(list) (sizeof list / sizeof *list)
enum { PATH_SIZE = 4096 };

#ifdef _WIN32
#include <windows.h>

/* From the folder above the program's: an environment, a user's site, and conda. */
static const char *const BESIDE[] = {"Lib\\site-packages\\scipy.libs\\*openblas*.dll",
                                     "site-packages\\scipy.libs\\*openblas*.dll",
                                     "Library\\bin\\openblas*.dll"};
static const char *const OF_SYSTEM[] = {"libopenblas.dll"};
static const char SEPARATOR = '\\';

static int find_program(char *path) {
    wchar_t wide[PATH_SIZE];
    return GetModuleFileNameW(NULL, wide, PATH_SIZE) &&
           WideCharToMultiByte(CP_UTF8, 0, wide, -1, path, PATH_SIZE, NULL, NULL);
}

/* Only the last part of a pattern has a star, which gives way to the name that is found. */
static int offer_matches(char *pattern, int (*take)(const char *path)) {
    wchar_t wide[PATH_SIZE];
    WIN32_FIND_DATAW found;
    char *name = strrchr(pattern, SEPARATOR) + 1;
    if (!MultiByteToWideChar(CP_UTF8, 0, pattern, -1, wide, PATH_SIZE)) return 0;
    HANDLE search = FindFirstFileW(wide, &found);
    if (search == INVALID_HANDLE_VALUE) return 0;
    FindClose(search);
    return WideCharToMultiByte(CP_UTF8, 0, found.cFileName, -1, name,
                               (int)(pattern + PATH_SIZE - name), NULL, NULL) &&
           take(pattern);
}

static void copy_literally(const char *folder, char *pattern) {
    strcpy(pattern, folder);
}

#else
#include <glob.h>

static const char SEPARATOR = '/';

#ifdef __APPLE__
#include <mach-o/dyld.h>

static const char *const BESIDE[] = {"lib/python*/site-packages/scipy/.dylibs/*openblas*.dylib",
                                     "lib/libopenblas.0.dylib"};
static const char *const OF_SYSTEM[] = {
    "/System/Library/Frameworks/Accelerate.framework/Accelerate"};

static int find_program(char *path) {
    char given[PATH_SIZE];
    uint32_t size = sizeof given;
    return !_NSGetExecutablePath(given, &size) && realpath(given, path);
}

#else
/* From the folder above the program's: pip's layouts, that of pip's --target, and conda's. The
 * OpenBLAS of an old SciPy finds the first two only if they have been loaded. */
static const char *const BESIDE[] = {"lib*/python*/*-packages/scipy.libs/libquadmath*",
                                     "lib*/python*/*-packages/scipy.libs/libgfortran*",
                                     "lib*/python*/*-packages/scipy.libs/*openblas*.so",
                                     "scipy.libs/*openblas*.so", "lib/liblapack.so.3"};
static const char *const OF_SYSTEM[] = {"libopenblas.so.0", "libflexiblas.so.3", "liblapack.so.3"};

static int find_program(char *path) {
    return realpath("/proc/self/exe", path) != NULL;
}
#endif

static int offer_matches(char *pattern, int (*take)(const char *path)) {
    glob_t found;
    int is_taken = 0;
    if (glob(pattern, 0, NULL, &found)) return 0;
    for (size_t k = 0; k < found.gl_pathc && !is_taken; k++) is_taken = take(found.gl_pathv[k]);
    globfree(&found);
    return is_taken;
}

static void copy_literally(const char *folder, char *pattern) {
    do {
        if (*folder && strchr("*?[\\", *folder)) *pattern++ = '\\';
    } while ((*pattern++ = *folder++));
}
#endif

static int go_up(char *path) {
    char *last = strrchr(path, SEPARATOR);
    if (last) *last = '\0';
    return last != NULL;
}

int installation_offer_blas(int (*take)(const char *path)) {
    char root[PATH_SIZE], pattern[3 * PATH_SIZE];
    int is_known = find_program(root) && go_up(root) && go_up(root);
    for (size_t k = 0; is_known && k < COUNT(BESIDE); k++) {
        copy_literally(root, pattern);
        sprintf(pattern + strlen(pattern), "%c%s", SEPARATOR, BESIDE[k]);
        if (offer_matches(pattern, take)) return 1;
    }
    for (size_t k = 0; k < COUNT(OF_SYSTEM); k++)
        if (take(OF_SYSTEM[k])) return 1;
    return 0;
}

/* Numbers and names as text, whatever the locale; and text that grows. */
#ifndef CAL_TEXT_H
#define CAL_TEXT_H

#include "base/compiler.h"
#include "base/memory.h"

/* Reads a decimal number, or an infinity, from `text` up to `end`. Returns its end, or NULL. */
const char *text_read_number(const char *text, const char *end, double *value);

/* These are returned by value, so that several can be the arguments of one call. */
typedef struct {
    char text[32];
} NumberText;

typedef struct {
    char text[160];
} NameText;

/* The shortest of 15 or 17 digits that reads back as the same number. */
NumberText text_of_number(double value);
/* A user's text, fit for a message: no control character, no stray byte, and not too long. */
NameText text_of_name(const char *name);
NameText text_in_lower_case(const char *name);

/* Text that grows. Start from zero, test `failed` at the end, and free `bytes.data`. */
typedef struct {
    Buffer bytes; /* with a NUL after those in use */
    int failed;
} Text;

void text_append(Text *text, const char *format, ...) LIKE_PRINTF;

/* The bytes of the first character, of at most `size`; 0 if they are not UTF-8. */
size_t text_character_length(const char *text, size_t size);

#endif

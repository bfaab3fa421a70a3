#include "nl/scanner.h"

#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "base/message.h"
#include "base/text.h"
#include "cal.h"

static long line_of_item(const Scanner *s) {
    long line = 1;
    for (const char *at = s->start; at < s->item; at++)
        line += *at == '\n' || (*at == '\r' && (at + 1 == s->end || at[1] != '\n'));
    return line;
}

void scan_fail(Scanner *s, const char *format, ...) {
    char cause[MESSAGE_SIZE];
    va_list arguments;
    if (s->error) return;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    s->error = message_refuse(s->message, "%s %ld: %s", s->is_binary ? "byte" : "line",
                              s->is_binary ? (long)(s->item - s->start) : line_of_item(s), cause);
    s->at = s->end;
}

void scan_out_of_memory(Scanner *s) {
    if (s->error) return;
    message_set(s->message, "not enough memory for the model");
    s->error = CAL_ERROR_MEMORY;
    s->at = s->end;
}

static int is_line_end(char c) {
    return c == '\n' || c == '\r';
}

static int is_space(char c) {
    return c == ' ' || c == '\t';
}

static int ends_word(const Scanner *s, const char *at) {
    return at == s->end || is_line_end(*at) || is_space(*at) || *at == '#';
}

static void begin_item(Scanner *s) {
    while (!s->is_binary && s->at < s->end && is_space(*s->at)) s->at++;
    s->item = s->at;
}

static void fail_to_find(Scanner *s, const char *what) {
    char found[24] = "";
    for (size_t k = 0; k + 1 < sizeof found && !ends_word(s, s->item + k); k++)
        found[k] = s->item[k] ? s->item[k] : '?';
    if (s->item == s->end || s->is_binary)
        scan_fail(s, "the file is truncated: %s is missing", what);
    else if (!*found)
        scan_fail(s, "%s is missing", what);
    else
        scan_fail(s, "expected %s, not '%s'", what, text_of_name(found).text);
}

static void take_bytes(Scanner *s, void *to, size_t size, const char *what) {
    if ((size_t)(s->end - s->at) < size) {
        fail_to_find(s, what);
        return;
    }
    for (size_t k = 0; k < size; k++) ((char *)to)[k] = s->at[s->swaps_bytes ? size - 1 - k : k];
    s->at += size;
}

int scan_letter(Scanner *s) {
    begin_item(s);
    if (s->at < s->end) return (unsigned char)*s->at++;
    scan_fail(s, "the file is truncated");
    return 0;
}

/* Stops at the first character that is no digit. In a binary file it has `size` bytes. */
static int64_t read_integer(Scanner *s, int size, const char *what) {
    union {
        int16_t two;
        int32_t four;
        int64_t eight;
    } binary = {.eight = 0};
    int64_t value = 0;
    begin_item(s);
    if (s->is_binary) {
        take_bytes(s, &binary, size, what);
        return size == 2 ? binary.two : size == 4 ? binary.four : binary.eight;
    }
    int is_negative = s->at < s->end && *s->at == '-';
    const char *first = s->at += is_negative;
    for (; s->at < s->end && *s->at >= '0' && *s->at <= '9'; s->at++)
        if (value <= INT_MAX) value = 10 * value + (*s->at - '0');
    if (s->at == first) fail_to_find(s, what);
    return is_negative ? -value : value;
}

static int read_within(Scanner *s, int size, int least, int most, const char *what) {
    int64_t value = read_integer(s, size, what);
    if (!s->is_binary && !ends_word(s, s->at)) fail_to_find(s, what);
    if (most < least) scan_fail(s, "the header leaves no place for %s %.0f", what, (double)value);
    if (value < least || value > most)
        scan_fail(s, "%s must lie between %d and %d, not %.0f", what, least, most, (double)value);
    return s->error ? 0 : (int)value;
}

int scan_integer(Scanner *s, int least, int most, const char *what) {
    return read_within(s, s->integer_size, least, most, what);
}

int scan_code(Scanner *s) {
    return read_within(s, s->code_size, 0, INT_MAX, "an operator's code");
}

int scan_count(Scanner *s, int least, const char *what) {
    int count = scan_integer(s, least, INT_MAX, what);
    if (count > s->end - s->at)
        scan_fail(s, "%s is %d, more than the rest of the file can hold", what, count);
    return s->error ? 0 : count;
}

double scan_real(Scanner *s) {
    double value = 0;
    begin_item(s);
    if (s->is_binary) {
        take_bytes(s, &value, sizeof value, "a number");
        if (isnan(value)) scan_fail(s, "a number is NaN");
    } else {
        const char *end = text_read_number(s->at, s->end, &value);
        if (end && ends_word(s, end))
            s->at = end;
        else
            fail_to_find(s, "a number");
    }
    return s->error ? 0 : value;
}

double scan_whole(Scanner *s, int size) {
    return s->is_binary ? (double)read_integer(s, size, "a number") : scan_real(s);
}

Bytes scan_string(Scanner *s) {
    int64_t length = read_integer(s, sizeof(int32_t), "the length of a string");
    if (!s->is_binary && scan_letter(s) != ':') scan_fail(s, "a string lacks its ':'");
    if (length < 0 || length > s->end - s->at) scan_fail(s, "a string runs past the file's end");
    Bytes string = {(const unsigned char *)s->at, s->error ? 0 : (size_t)length};
    s->at += string.size;
    return string;
}

Bytes scan_name(Scanner *s) {
    if (s->is_binary) return scan_string(s);
    begin_item(s);
    while (!ends_word(s, s->at)) s->at++;
    if (s->at == s->item) fail_to_find(s, "a name");
    return (Bytes){(const unsigned char *)s->item, s->error ? 0 : (size_t)(s->at - s->item)};
}

int scan_has_more(Scanner *s) {
    while (s->at < s->end && is_space(*s->at)) s->at++;
    return !ends_word(s, s->at);
}

static void skip_comment(Scanner *s) {
    while (s->at < s->end && !is_line_end(*s->at)) s->at++;
}

void scan_blank_lines(Scanner *s) {
    while (s->at < s->end && ends_word(s, s->at)) {
        if (*s->at == '#')
            skip_comment(s);
        else
            s->at++;
    }
}

/* A file that stops right after a digit may have lost the next. */
void scan_line_end(Scanner *s) {
    if (s->is_binary) return;
    if (s->at == s->end)
        scan_fail(s, "the last line has no end, so the file may be truncated; if it is whole, add "
                     "a newline");
    if (scan_has_more(s)) {
        begin_item(s);
        fail_to_find(s, "the end of the line");
    }
    scan_blank_lines(s);
}

#include "base/text.h"

#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* So many digits, and this power of ten, are exact in a double. Further digits than the last cannot
 * change its rounding. */
enum { EXACT_DIGITS = 15, EXACT_POWER = 22, MOST_DIGITS = 780, LARGEST_EXPONENT = 1000000000 };

static int is_digit(const char *at, const char *end) {
    return at < end && *at >= '0' && *at <= '9';
}

static int is_letter(const char *at, const char *end, char letter) {
    return at < end && (*at == letter || *at == letter - 'a' + 'A');
}

static const char *skip_sign(const char *at, const char *end, int *sign) {
    *sign = at < end && *at == '-' ? -1 : 1;
    return at < end && (*at == '-' || *at == '+') ? at + 1 : at;
}

static const char *read_infinity(const char *at, const char *end) {
    size_t length = 0;
    while (length < 8 && is_letter(at + length, end, "infinity"[length])) length++;
    return length == 3 || length == 8 ? at + length : NULL;
}

static const char *read_exponent(const char *at, const char *end, int64_t *exponent) {
    int64_t size = 0;
    int sign;
    if (!is_letter(at, end, 'e') && !is_letter(at, end, 'd')) return at;
    at = skip_sign(at + 1, end, &sign);
    if (!is_digit(at, end)) return NULL;
    for (; is_digit(at, end); at++)
        if (size < LARGEST_EXPONENT) size = 10 * size + (*at - '0');
    *exponent += sign * size;
    return at;
}

/* Without a decimal point, strtod owes nothing to the locale. `digits` has room for an exponent. */
static double from_digits(char *digits, int count, int64_t exponent) {
    static const double POWERS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                    1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                    1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    int64_t whole = 0, size = exponent < 0 ? -exponent : exponent, place = 1;
    if (count <= EXACT_DIGITS && size <= EXACT_POWER) {
        for (int k = 0; k < count; k++) whole = 10 * whole + (digits[k] - '0');
        return exponent < 0 ? (double)whole / POWERS[size] : (double)whole * POWERS[size];
    }
    char *to = digits + count;
    *to++ = 'e';
    *to++ = exponent < 0 ? '-' : '+';
    while (10 * place <= size) place *= 10;
    for (; place; place /= 10) *to++ = (char)('0' + size / place % 10);
    *to = '\0';
    return strtod(digits, NULL);
}

const char *text_read_number(const char *text, const char *end, double *value) {
    char digits[MOST_DIGITS + 24];
    int sign, count = 0, seen = 0, has_point = 0;
    int64_t exponent = 0;
    const char *at = skip_sign(text, end, &sign);
    *value = sign * HUGE_VAL;
    if (is_letter(at, end, 'i')) return read_infinity(at, end);
    for (; is_digit(at, end) || (at < end && *at == '.' && !has_point); at++) {
        if (*at == '.') {
            has_point = 1;
            continue;
        }
        seen = 1;
        exponent += (count == MOST_DIGITS) - has_point;
        if (count < MOST_DIGITS && (count || *at != '0')) digits[count++] = *at;
    }
    if (!seen || !(at = read_exponent(at, end, &exponent))) return NULL;
    *value = sign * (count ? from_digits(digits, count, exponent) : 0);
    return at;
}

static NumberText with_digits(int digits, double value) {
    NumberText local, plain = {{0}};
    size_t length = 0;
    snprintf(local.text, sizeof local.text, "%.*g", digits, value);
    for (const char *at = local.text; *at; at++) {
        char letter = strchr("0123456789+-einfa", *at) ? *at : '.';
        if (letter != '.' || !length || plain.text[length - 1] != '.')
            plain.text[length++] = letter;
    }
    return plain;
}

NumberText text_of_number(double value) {
    NumberText number = with_digits(EXACT_DIGITS, isnan(value) ? fabs(value) : value + 0.0);
    double read;
    return !text_read_number(number.text, strchr(number.text, 0), &read) || read == value
               ? number
               : with_digits(EXACT_DIGITS + 2, value);
}

size_t text_character_length(const char *text, size_t size) {
    const unsigned char *bytes = (const unsigned char *)text;
    unsigned lead = bytes[0];
    size_t length = lead < 0x80 ? 1 : lead < 0xc2 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    if (length > size || lead > 0xf4) return 0;
    for (size_t k = 1; k < length; k++)
        if (bytes[k] >> 6 != 2) return 0;
    /* Longer forms than needed, surrogates, and what lies beyond Unicode. */
    if ((lead == 0xe0 && bytes[1] < 0xa0) || (lead == 0xed && bytes[1] >= 0xa0) ||
        (lead == 0xf0 && bytes[1] < 0x90) || (lead == 0xf4 && bytes[1] >= 0x90))
        return 0;
    return length;
}

static int is_control(const unsigned char *bytes) {
    return bytes[0] < ' ' || bytes[0] == 0x7f || (bytes[0] == 0xc2 && bytes[1] < 0xa0);
}

NameText text_of_name(const char *name) {
    NameText shown = {{0}};
    char *to = shown.text, *full = to + sizeof shown.text - sizeof "....abc";
    size_t left = strlen(name);
    while (left && to < full) {
        size_t length = text_character_length(name, left);
        int is_fit = length && !is_control((const unsigned char *)name);
        memcpy(to, is_fit ? name : "?", is_fit ? length : 1);
        to += is_fit ? length : 1;
        name += length + !length;
        left -= length + !length;
    }
    if (left) memcpy(to, "...", 3);
    return shown;
}

void text_append(Text *text, const char *format, ...) {
    enum { USUAL_ROOM = 256 };
    for (size_t room = USUAL_ROOM; !(text->failed |= !buffer_reserve(&text->bytes, room, 1));) {
        va_list arguments;
        va_start(arguments, format);
        size_t length =
            vsnprintf((char *)text->bytes.data + text->bytes.used, room, format, arguments);
        va_end(arguments);
        if (length < room) {
            text->bytes.used += length;
            return;
        }
        room = length + 1;
    }
}

NameText text_in_lower_case(const char *name) {
    NameText word = text_of_name(name);
    for (char *c = word.text; *c; c++) *c += *c >= 'A' && *c <= 'Z' ? 'a' - 'A' : 0;
    return word;
}

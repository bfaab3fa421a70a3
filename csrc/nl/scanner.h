/* The items of an .nl file, in text or in binary. The first error sticks, and ends the input: after
 * it, every function returns zero. */
#ifndef CAL_SCANNER_H
#define CAL_SCANNER_H

#include "base/compiler.h"
#include "nl/source.h"

typedef struct {
    const char *start, *at, *end;
    const char *item; /* the last one begun, which an error refers to */
    int is_binary, swaps_bytes;
    int integer_size, code_size; /* in a binary file; the second is that of an operator's code */
    int error;
    char *message; /* of MESSAGE_SIZE bytes */
} Scanner;

/* Records CAL_ERROR_ARGUMENT, with the line or the byte of the item. */
void scan_fail(Scanner *scanner, const char *format, ...) LIKE_PRINTF;
void scan_out_of_memory(Scanner *scanner);

/* The letter that begins a segment, a node or a limit. */
int scan_letter(Scanner *scanner);
/* A whole number from `least` to `most`. `what` names it in an error. */
int scan_integer(Scanner *scanner, int least, int most, const char *what);
/* An operator's code. */
int scan_code(Scanner *scanner);
/* The number of items that follow, which the rest of the file must be able to hold. */
int scan_count(Scanner *scanner, int least, const char *what);
/* Never NaN. */
double scan_real(Scanner *scanner);
/* A constant that binary files hold as an integer of so many bytes. */
double scan_whole(Scanner *scanner, int size);
/* These two point into the file. In text, a name is a word, and a string comes after its length. */
Bytes scan_name(Scanner *scanner);
Bytes scan_string(Scanner *scanner);

/* Whether the line has another item. */
int scan_has_more(Scanner *scanner);
/* Passes the end of the line, and any blank lines and comments. */
void scan_line_end(Scanner *scanner);
/* Passes blank lines and comments. */
void scan_blank_lines(Scanner *scanner);

#endif

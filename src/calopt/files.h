/* Files that no reader finds half written. */
#ifndef CALOPT_FILES_H
#define CALOPT_FILES_H

#include "base/text.h"

/* Returns CAL_OK, or an error with its cause in `message`. After an error, an earlier file of that
 * name is still whole, unless it is a link or a device. */
int file_write(const char *path, const Text *text, char *message);

#endif

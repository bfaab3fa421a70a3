/* Reads a model from the bytes of its files. */
#ifndef CAL_PARSE_H
#define CAL_PARSE_H

#include "nl/model.h"

/* The contents of the .nl file, and of those with the names if there are any. */
typedef struct {
    Bytes nl, rows, columns;
} ModelFiles;

/* cal_read_nl, from memory. */
int model_parse(cal_model **model, const ModelFiles *files, const cal_nl_options *options,
                Sense sense);
/* cal_read_nl, with a sense. */
int model_read(cal_model **model, const char *path, const cal_nl_options *options, Sense sense);

#endif

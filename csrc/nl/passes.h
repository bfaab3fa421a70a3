/* The parts of the .nl reader, a file each. */
#ifndef CAL_PASSES_H
#define CAL_PASSES_H

#include "nl/reader.h"

void read_header(Reader *reader);
void read_segments(Reader *reader);
Expr read_expression(Reader *reader);
/* A variable or a defined one, by its number. */
Expr read_variable(Reader *reader);
void read_suffix(Reader *reader);
/* Joins the segments into the model's tape. */
void assemble_model(Reader *reader);

#endif

/* Imported functions: shared libraries with a funcadd_ASL, as in Gay (1997), "Hooking your solver
 * to AMPL". */
#ifndef CAL_IMPORTS_H
#define CAL_IMPORTS_H

#include "expr/graph.h"
#include "nl/source.h"

typedef struct Imports Imports;
typedef struct Imported Imported;

/* Two lists of libraries as one. Either may be NULL. */
const char *imports_join(Pool *pool, const char *first, const char *second);
/* Loads the libraries, whose paths are each on a line or in quotes. NULL stands for those of the
 * environment, and a list of blank lines for ./amplfunc.dll. Returns CAL_OK or CAL_ERROR_MEMORY.
 * *imports must be freed in any case, and must outlive its callees. */
int imports_create(Imports **imports, const char *libraries);
/* A clause on the first library that could not be used, or an empty string. */
const char *imports_failure(const Imports *imports);
void imports_free(Imports *imports);

/* NULL if no library has a function of that name with a real value. */
const Imported *imports_find(const Imports *imports, Bytes name);
/* Whether it takes so many arguments, of which so many are strings. */
int imports_accepts(const Imported *function, int count, int strings);
/* Keeps a copy of a string. Returns the number that stands for it in the graph, or -1. */
int imports_add_string(Imports *imports, Bytes string);
/* A callee whose operands are the real arguments, and then the numbers of the strings. `given`
 * and `is_string` have the order of the call. Its context is NULL if there is no memory. */
Callee imports_callee(Imports *imports, const Imported *function, int count, const Expr *given,
                      const char *is_string);

#endif

/* Where a BLAS may be: in the SciPy that was installed with the program, or in the system. */
#ifndef CALOPT_INSTALLATION_H
#define CALOPT_INSTALLATION_H

/* Offers each path, the likeliest first, until `take` returns nonzero. Returns whether it has. */
int installation_offer_blas(int (*take)(const char *path));

#endif

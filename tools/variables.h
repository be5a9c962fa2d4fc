/* The file for a partition's UEFI variables, which `ephor run` makes if it is missing. */
#pragma once

#include "lib/base.h"

/* Why an existing file cannot hold variables, or NULL. */
const char *variables_problem(const char *path);

/* Creates a blank file, unless one is there by now. Exits if it cannot. */
void variables_create(const char *path);

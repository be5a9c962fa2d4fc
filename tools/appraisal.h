/* Whether the file that a new image would replace holds anything that would be lost. */
#pragma once

#include "tools/setup.h"

/* The files of one run of `ephor image` are no further apart in time than this. */
#define APPRAISAL_SAME_RUN_SECONDS 60

/* What would be lost, as a clause, or NULL. `setup` is that of the new image. */
const char *appraisal_of_image(const char *path, int descriptor, const struct setup *setup);

/* The microcode that goes onto a medium. */
#pragma once

#include "tools/files.h"

/* As the only path, it stands for no microcode at all. */
#define MICROCODE_NONE "none"

/*
 * Makes the hypervisor's file from the vendors' files and folders in `paths`, which ends with NULL.
 * If that is empty it takes the host's, and says which vendor's is missing. Exits on a bad file.
 */
struct blob microcode_gather(char **paths);

/* The guest of --exec. */
#pragma once

#include "tools/options.h"

/* Builds its initrd, and puts that and its kernel's command line into `options`. */
void initrd_prepare(struct options *options);

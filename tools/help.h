/* --help and --version. Both print on standard output, and exit. */
#pragma once

#include "lib/base.h"

NORETURN void help_show(void);
NORETURN void help_show_version(void);

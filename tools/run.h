/* `ephor run`. */
#pragma once

#include "tools/report.h"
#include "tools/setup.h"

/* Completes `options` with the defaults. `setup` is empty for --image. */
int run_machine(const struct setup *setup, struct options *options);

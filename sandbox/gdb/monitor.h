/* gdb's `monitor` commands. They reach only the partition that gdb has, and never the shell. */
#pragma once

#include "sandbox/gdb/gdb.h"

/* For a target that has stopped. Splits `line` in place. The answer lasts until the next call. */
const char *monitor_run(struct gdb *gdb, char *line);

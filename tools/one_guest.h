/* `ephor run --kernel`: one guest, with no configuration file. Wrong flags end the command. */
#pragma once

#include "tools/options.h"

#define ONE_GUEST_NAME "guest"

/* The text of its ephor.conf, which calls the images kernel, initrd, module0 and so on. */
const char *one_guest_config(const struct options *options);

/* The file that a --module names, without its arguments. */
const char *one_guest_module_path(const struct options *options, size_t index);

/* The name that the configuration gives to options->disks[index]. */
const char *one_guest_disk_name(size_t index);

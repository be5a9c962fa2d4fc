/*
 * The names of values that are only parsed and shown. Those that the loader's messages need are in
 * config.h.
 */
#pragma once

#include "config/config.h"

/* The list ends with NULL. */
extern const char *const config_on_crash_names[];
const char *config_on_crash_name(enum config_on_crash on_crash);

/* From CONFIG_FIRMWARE_SEABIOS on. The list ends with NULL. */
extern const char *const config_firmware_names[];

/* The name of the privilege BIT(bit), or NULL past the last. */
const char *config_privilege_name(unsigned bit);

/* The names of `on-crash` values and of privileges. */
#include "config/value_names.h"

const char *const config_on_crash_names[] = {"stop", "restart", "pause", NULL};
const char *const config_firmware_names[] = {"seabios", "uefi", "u-boot", NULL};

static const char *const privilege_names[] = {"channels", "grants", "store", "observe", "manage"};

_Static_assert(BIT(ARRAY_SIZE(privilege_names)) - 1 == CONFIG_PRIVILEGES_ALL,
               "a name for each bit");

const char *config_on_crash_name(enum config_on_crash on_crash)
{
    return config_on_crash_names[on_crash];
}

const char *config_privilege_name(unsigned bit)
{
    return bit < ARRAY_SIZE(privilege_names) ? privilege_names[bit] : NULL;
}

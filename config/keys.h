/* The keys, one at a time. A call that fails changes nothing but `error` and `value`. */
#pragma once

#include "config/config.h"

enum config_key {
    CONFIG_KEY_KERNEL,
    CONFIG_KEY_INITRD,
    CONFIG_KEY_MODULE,
    CONFIG_KEY_CMDLINE,
    CONFIG_KEY_MEMORY,
    CONFIG_KEY_VCPUS,
    CONFIG_KEY_CPUS,
    CONFIG_KEY_WEIGHT,
    CONFIG_KEY_CAP,
    CONFIG_KEY_RESERVE,
    CONFIG_KEY_EXCLUSIVE,
    CONFIG_KEY_ON_CRASH,
    CONFIG_KEY_ON_REBOOT,
    CONFIG_KEY_TEST_DEVICE,
    CONFIG_KEY_PIPES,
    CONFIG_KEY_AUTOSTART,
    CONFIG_KEY_AFTER,
    CONFIG_KEY_PARAVIRT,
    CONFIG_KEY_PRIVILEGES,
    CONFIG_KEY_LINK,
    CONFIG_KEY_REGION,
    CONFIG_KEY_DISK,
    CONFIG_KEY_NET,
    CONFIG_KEY_ENTROPY,
    CONFIG_KEY_BALLOON,
    CONFIG_KEY_FIRMWARE,
    CONFIG_KEY_VARIABLES,
    CONFIG_KEY_DISPLAY,
    CONFIG_KEY_WATCHDOG,
    CONFIG_KEY_VSOCK,
    CONFIG_KEY_PCI,
    CONFIG_KEY_PORTS,
    CONFIG_KEY_IRQ,
    CONFIG_KEY_DEBUG,
    CONFIG_KEY_CPU_FEATURES,
    CONFIG_PARTITION_KEYS,
    CONFIG_KEY_ON_IDLE = CONFIG_PARTITION_KEYS,
    CONFIG_KEY_CONSOLE,
    CONFIG_KEY_MITIGATIONS,
    CONFIG_KEY_SNAPSHOTS,
    CONFIG_KEY_POOL,
    CONFIG_KEY_SPARE_DISC,
    CONFIG_KEY_GDB,
    CONFIG_KEY_UPLINK,
    CONFIG_KEYS,
};

_Static_assert(CONFIG_PARTITION_KEYS <= CONFIG_MAX_KEYS, "a partition has a line for each");

/* Finds a partition's key by its name, in any letter case. */
MUST_CHECK bool config_key_find(const char *name, enum config_key *key, struct config_error *error);
const char *config_key_name(enum config_key key);

/* Whether a key may be given more than once, each time adding to a list. */
bool config_key_repeats(enum config_key key);

/* Whether a partition's key can change while it runs. take_live() in the loader copies those. */
bool config_key_is_live(enum config_key key);

/* A path, disk or command line is unquoted in place and borrowed, so `value` must stay valid. */
MUST_CHECK bool config_partition_set(struct config_partition *partition, enum config_key key,
                                     char *value, struct config_error *error);

/* Find and set the keys of the [system] section. */
bool keys_find_system(const char *name, enum config_key *key, struct config_error *error);
bool keys_set_system(struct config *config, enum config_key key, char *value,
                     struct config_error *error);

/* The order in which firmware tries a partition's devices. */
#pragma once

#include "config/config.h"
#include "sandbox/boot/fw_cfg.h"

/* Adds the file that lists its disks, then its real PCI functions, and then its network cards. */
void boot_order_describe(struct fw_cfg_items *items, const struct config_partition *config);

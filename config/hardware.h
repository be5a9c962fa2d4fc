/* The keys that name the real machine's hardware: pci, ports, irq, and the debugger's line. */
#pragma once

#include "config/values.h"

/* For the table of keys. */
bool hardware_add_pci(struct config_partition *partition, const struct setting *setting);
bool hardware_add_ports(struct config_partition *partition, const struct setting *setting);
bool hardware_add_irq(struct config_partition *partition, const struct setting *setting);
bool hardware_set_gdb(struct config *config, const struct setting *setting);
bool hardware_set_uplink(struct config *config, const struct setting *setting);

/* What SeaBIOS is told about its PC. */
#pragma once

#include "sandbox/boot/firmware.h"
#include "sandbox/boot/fw_cfg.h"

/* `firmware` was built for a BIOS. The partition's disks must get the first free PCI slots. */
void seabios_describe(struct fw_cfg_table *fw_cfg, const struct firmware *firmware, unsigned vcpus,
                      unsigned disk_count);

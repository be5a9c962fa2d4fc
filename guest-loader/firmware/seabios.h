/* What SeaBIOS is told about its PC. */
#pragma once

#include "config/config.h"
#include "guest-loader/firmware/firmware.h"
#include "guest-loader/firmware/fw_cfg.h"

/* `firmware` was built for a BIOS. The partition's disks must get the first free PCI slots. */
void seabios_describe(struct fw_cfg_table *fw_cfg, const struct firmware *firmware,
                      const struct config_partition *config);

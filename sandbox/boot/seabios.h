/* What SeaBIOS is told about its PC. */
#pragma once

#include "sandbox/boot/firmware.h"

/* Builds `firmware`. `roms` has the CONFIG_ROMS option ROMs; one that is not needed has size 0. */
void seabios_build(struct firmware *firmware, const struct config_partition *config,
                   const struct kernel_module *roms);

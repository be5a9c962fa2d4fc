/* What U-Boot is told about its PC. */
#pragma once

#include "sandbox/boot/firmware.h"

/* Builds `firmware`. */
void u_boot_build(struct firmware *firmware, const struct config_partition *config);

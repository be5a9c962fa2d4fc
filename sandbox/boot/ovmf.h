/* What OVMF is told about its PC. */
#pragma once

#include "sandbox/boot/firmware.h"

/* Builds `firmware`. `image` has passed rom_plan_uefi(). */
void ovmf_build(struct firmware *firmware, const struct config_partition *config,
                const void *image);

/* The devices that a partition's vCPUs share, as an ephor_pc_image. For the loader's main vCPU. */
#pragma once

#include "ephor/state.h"
#include "hypervisor/devices/pc.h"

/* The caller has the PC's lock. Any image can be loaded: a field loses the bits it cannot hold. */
void pc_image_save(const struct pc *pc, struct ephor_pc_image *image);
void pc_image_load(struct pc *pc, const struct ephor_pc_image *image);

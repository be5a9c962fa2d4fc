/* The devices that a partition's vCPUs share, as an ephor_pc_image. For the loader's main vCPU. */
#pragma once

#include "ephor/state.h"
#include "hypervisor/pc/pc.h"

/*
 * Copies between the PIC, I/O APIC, PIT and UART and the image, in either direction. Any image can
 * be loaded: a field loses the bits that its model could not hold. The caller has the PC's lock.
 */
void pc_image_move(struct pc *pc, struct ephor_pc_image *image, bool load);

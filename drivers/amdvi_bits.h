/*
 * The register that turns AMD's IOMMU on and off (AMD I/O Virtualization Technology Specification,
 * chapter 3). hypervisor/assign/amdvi.c has the others.
 */
#pragma once

#include "lib/base.h"

#define CONTROL 0x0018

#define CONTROL_IOMMU_EN BIT(0)

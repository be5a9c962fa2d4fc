/* The registers of AMD's IOMMU (AMD I/O Virtualization Technology Specification, chapter 3). */
#pragma once

#include "lib/base.h"

#define DEVICE_TABLE_BASE 0x0000
#define COMMAND_BASE      0x0008
#define EVENT_BASE        0x0010
#define CONTROL           0x0018
#define EXCLUSION_BASE    0x0020
#define FEATURES          0x0030
#define COMMAND_HEAD      0x2000
#define COMMAND_TAIL      0x2008
#define EVENT_HEAD        0x2010
#define EVENT_TAIL        0x2018
#define STATUS            0x2020

#define RING_256_ENTRIES (8ULL << 56)

#define CONTROL_IOMMU_EN       BIT(0)
#define CONTROL_HT_TUN_EN      BIT(1)
#define CONTROL_EVENT_LOG_EN   BIT(2)
#define CONTROL_PASS_PW        BIT(8)
#define CONTROL_RES_PASS_PW    BIT(9)
#define CONTROL_COHERENT       BIT(10)
#define CONTROL_ISOC           BIT(11)
#define CONTROL_CMD_BUF_EN     BIT(12)
#define FEATURE_INVALIDATE_ALL BIT(6)
#define STATUS_EVENT_OVERFLOW  BIT(0)
#define STATUS_RINGS_RUN       0x18U

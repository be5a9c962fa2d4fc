/*
 * The registers that turn Intel's IOMMU on and off (Virtualization Technology for Directed I/O,
 * chapter 11). hypervisor/assign/vtd.c has the others.
 */
#pragma once

#include "lib/base.h"

#define CAP  0x08
#define GCMD 0x18
#define GSTS 0x1c
#define PMEN 0x64

#define CAP_PMR (BIT(5) | BIT(6))

#define GCMD_TE       (1U << 31)
#define GCMD_SRTP     (1U << 30)
#define GCMD_QIE      (1U << 26)
#define GCMD_IRE      (1U << 25)
#define GCMD_SIRTP    (1U << 24)
#define GCMD_SWITCHES (GCMD_TE | GCMD_QIE | GCMD_IRE) /* not CFI: no message bypasses the table */

#define PMEN_PRS 1U

/* The registers of Intel's IOMMU (Virtualization Technology for Directed I/O, chapter 11). */
#pragma once

#include "lib/base.h"

#define CAP    0x08
#define ECAP   0x10
#define GCMD   0x18
#define GSTS   0x1c
#define RTADDR 0x20
#define FSTS   0x34
#define FECTL  0x38
#define PMEN   0x64
#define IQT    0x88
#define IQA    0x90
#define IRTA   0xb8

#define CAP_ND(cap)  (16U << 2 * ((cap)&0x7))
#define CAP_PMR      (BIT(5) | BIT(6))
#define CAP_3_LEVELS BIT(9)
#define CAP_4_LEVELS BIT(10)
#define CAP_FRO(cap) (((cap) >> 24 & 0x3ff) * 16)
#define CAP_2M       BIT(34)
#define CAP_1G       BIT(35)
#define CAP_NFR(cap) (((cap) >> 40 & 0xff) + 1)
#define ECAP_C       BIT(0)
#define ECAP_QI      BIT(1)
#define ECAP_IR      BIT(3)
#define ECAP_EIM     BIT(4)
#define ECAP_SC      BIT(7)

#define GCMD_TE       (1U << 31)
#define GCMD_SRTP     (1U << 30)
#define GCMD_QIE      (1U << 26)
#define GCMD_IRE      (1U << 25)
#define GCMD_SIRTP    (1U << 24)
#define GCMD_SWITCHES (GCMD_TE | GCMD_QIE | GCMD_IRE) /* not CFI: no message bypasses the table */

#define FSTS_PFO         1U
#define FSTS_ERRORS      0x71U
#define FECTL_IM         (1U << 31)
#define IRTA_EIME        BIT(11)
#define IRTA_256_ENTRIES 7
#define RTADDR_TTM       (BIT(10) | BIT(11)) /* 0 is legacy mode */
#define PMEN_PRS         1U

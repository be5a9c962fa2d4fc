/* The registers and structures of AHCI, with the names of its specification 1.3.1. */
#pragma once

#include "lib/base.h"

#define AHCI_BAR       5
#define AHCI_PORTS     32
#define AHCI_PORT_BASE 0x100
#define AHCI_PORT_SIZE 0x80

#define AHCI_CAP  0x00
#define AHCI_GHC  0x04
#define AHCI_IS   0x08
#define AHCI_PI   0x0c
#define AHCI_VS   0x10
#define AHCI_CAP2 0x24
#define AHCI_BOHC 0x28

#define AHCI_CAP_S64A 0x80000000U
#define AHCI_GHC_IE   0x00000002U
#define AHCI_GHC_AE   0x80000000U
#define AHCI_VS_1_2   0x00010200U
#define AHCI_CAP2_BOH 0x01U
#define AHCI_BOHC_BOS 0x01U
#define AHCI_BOHC_OOS 0x02U
#define AHCI_BOHC_BB  0x10U

#define AHCI_PxCLB  0x00
#define AHCI_PxFB   0x08
#define AHCI_PxIS   0x10
#define AHCI_PxIE   0x14
#define AHCI_PxCMD  0x18
#define AHCI_PxTFD  0x20
#define AHCI_PxSIG  0x24
#define AHCI_PxSSTS 0x28
#define AHCI_PxSCTL 0x2c
#define AHCI_PxSERR 0x30
#define AHCI_PxCI   0x38

#define AHCI_IS_DHRS 0x00000001U
#define AHCI_IS_PCS  0x00000040U /* the drive has reset itself, or has been replaced */
#define AHCI_IS_OFS  0x01000000U
#define AHCI_IS_IFS  0x08000000U
#define AHCI_IS_HBDS 0x10000000U
#define AHCI_IS_HBFS 0x20000000U
#define AHCI_IS_TFES 0x40000000U

#define AHCI_CMD_ST         0x00000001U
#define AHCI_CMD_SUD        0x00000002U
#define AHCI_CMD_POD        0x00000004U
#define AHCI_CMD_FRE        0x00000010U
#define AHCI_CMD_FR         0x00004000U
#define AHCI_CMD_CR         0x00008000U
#define AHCI_CMD_ALPE       0x04000000U
#define AHCI_CMD_ICC_ACTIVE 0x10000000U

#define AHCI_TFD_ERR(tfd) ((tfd) >> 8 & 0xff) /* the error register, above the status */

#define AHCI_SIG_ATA 0x00000101U

#define AHCI_DET               0x00fU /* in both PxSSTS and PxSCTL */
#define AHCI_SSTS_DET_PRESENT  0x001U
#define AHCI_SSTS_DET_LINKED   0x003U
#define AHCI_SCTL_DET_RESET    0x001U
#define AHCI_SCTL_IPM_NO_SLEEP 0x300U

struct ahci_header {
    uint16_t flags; /* the low five bits count the double words of the FIS */
    uint16_t prdtl;
    uint32_t prdbc;
    uint64_t ctba;
    uint32_t reserved[4];
};

#define AHCI_HEADER_WRITE 0x40U

struct ahci_register_fis {
    uint8_t type;
    uint8_t flags;
    uint8_t command;
    uint8_t features;
    uint8_t lba_low[3];
    uint8_t device;
    uint8_t lba_high[3];
    uint8_t features_high;
    uint16_t count;
    uint8_t icc;
    uint8_t control;
    uint32_t reserved;
};

#define AHCI_FIS_HOST_TO_DEVICE 0x27
#define AHCI_FIS_COMMAND        0x80

/* A command table with one entry in its table of regions (PRDT). */
struct ahci_table {
    struct ahci_register_fis fis;
    uint8_t unused[0x80 - sizeof(struct ahci_register_fis)];
    uint64_t dba;
    uint32_t reserved;
    uint32_t dbc; /* the byte count, less one */
};

#define AHCI_LIST_ENTRIES    32
#define AHCI_LIST_ALIGNMENT  1024
#define AHCI_RECEIVED_SIZE   256
#define AHCI_TABLE_ALIGNMENT 128

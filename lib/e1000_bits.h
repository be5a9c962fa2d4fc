/*
 * The registers and descriptors of Intel's 82540EM, from the "PCI/PCI-X Family of Gigabit Ethernet
 * Controllers Software Developer's Manual".
 */
#pragma once

#include "lib/base.h"

#define E1000_VENDOR  0x8086
#define E1000_82540EM 0x100e

#define E1000_MEMORY_BAR  0
#define E1000_MEMORY_SIZE (128 * KIB)

/* The I/O BAR is a window on the same registers. */
#define E1000_IO_BAR  1
#define E1000_IOADDR  0
#define E1000_IODATA  4
#define E1000_IO_SIZE 8

enum e1000_register {
    E1000_CTRL = 0x0000,
    E1000_STATUS = 0x0008,
    E1000_EECD = 0x0010,
    E1000_EERD = 0x0014,
    E1000_CTRL_EXT = 0x0018,
    E1000_MDIC = 0x0020,
    E1000_FCAL = 0x0028,
    E1000_FCAH = 0x002c,
    E1000_FCT = 0x0030,
    E1000_VET = 0x0038,
    E1000_ICR = 0x00c0,
    E1000_ITR = 0x00c4,
    E1000_ICS = 0x00c8,
    E1000_IMS = 0x00d0,
    E1000_IMC = 0x00d8,
    E1000_RCTL = 0x0100,
    E1000_FCTTV = 0x0170,
    E1000_TXCW = 0x0178,
    E1000_TCTL = 0x0400,
    E1000_TIPG = 0x0410,
    E1000_AIFS = 0x0458,
    E1000_LEDCTL = 0x0e00,
    E1000_PBA = 0x1000,
    E1000_FCRTL = 0x2160,
    E1000_FCRTH = 0x2168,
    E1000_RDBAL = 0x2800,
    E1000_RDBAH = 0x2804,
    E1000_RDLEN = 0x2808,
    E1000_RDH = 0x2810,
    E1000_RDT = 0x2818,
    E1000_RDTR = 0x2820,
    E1000_RXDCTL = 0x2828,
    E1000_RADV = 0x282c,
    E1000_RSRPD = 0x2c00,
    E1000_TDBAL = 0x3800,
    E1000_TDBAH = 0x3804,
    E1000_TDLEN = 0x3808,
    E1000_TDH = 0x3810,
    E1000_TDT = 0x3818,
    E1000_TIDV = 0x3820,
    E1000_TXDCTL = 0x3828,
    E1000_TADV = 0x382c,
    E1000_STATISTICS = 0x4000, /* E1000_COUNTERS of them */
    E1000_RXCSUM = 0x5000,
    E1000_MTA = 0x5200,  /* E1000_TABLE_WORDS */
    E1000_RA = 0x5400,   /* RAL and RAH for each of E1000_ADDRESSES */
    E1000_VFTA = 0x5600, /* E1000_TABLE_WORDS */
    E1000_WUC = 0x5800,
    E1000_WUFC = 0x5808,
    E1000_MANC = 0x5820,
    E1000_SWSM = 0x5b50,
    E1000_FEXTNVM11 = 0x5bbc, /* only on the I219 */
};

#define E1000_TABLE_WORDS 128
#define E1000_ADDRESSES   16

/* The statistics registers, in words from E1000_STATISTICS. An octet count takes two. */
enum e1000_counter {
    E1000_PRC64 = 0x5c / 4, /* the first of E1000_SIZE_CLASSES */
    E1000_GPRC = 0x74 / 4,
    E1000_BPRC = 0x78 / 4,
    E1000_MPRC = 0x7c / 4,
    E1000_GPTC = 0x80 / 4,
    E1000_GORC = 0x88 / 4,
    E1000_GOTC = 0x90 / 4,
    E1000_TOR = 0xc0 / 4,
    E1000_TOT = 0xc8 / 4,
    E1000_TPR = 0xd0 / 4,
    E1000_TPT = 0xd4 / 4,
    E1000_PTC64 = 0xd8 / 4, /* likewise */
    E1000_MPTC = 0xf0 / 4,
    E1000_BPTC = 0xf4 / 4,
    E1000_TSCTC = 0xf8 / 4,
    E1000_COUNTERS = 0x100 / 4,
};

/* Frames of 64 bytes, then of up to 127, 255, 511 and 1023, then all longer ones. */
#define E1000_SIZE_CLASSES 6

#define E1000_CTRL_FD         0x00000001U
#define E1000_CTRL_LRST       0x00000008U
#define E1000_CTRL_SLU        0x00000040U
#define E1000_CTRL_SPEED_1000 0x00000200U
#define E1000_CTRL_FRCSPD     0x00000800U
#define E1000_CTRL_FRCDPLX    0x00001000U
#define E1000_CTRL_RST        0x04000000U
#define E1000_CTRL_RFCE       0x08000000U
#define E1000_CTRL_TFCE       0x10000000U
#define E1000_CTRL_VME        0x40000000U
#define E1000_CTRL_PHY_RST    0x80000000U

#define E1000_CTRL_EXT_ASDCHK 0x00001000U
#define E1000_CTRL_EXT_EE_RST 0x00002000U

#define E1000_STATUS_FD         0x0001U
#define E1000_STATUS_LU         0x0002U
#define E1000_STATUS_SPEED_1000 0x0080U
#define E1000_STATUS_ASDV_1000  0x0200U

#define E1000_EECD_SK   0x001U
#define E1000_EECD_CS   0x002U
#define E1000_EECD_DI   0x004U
#define E1000_EECD_DO   0x008U
#define E1000_EECD_FWE  0x030U
#define E1000_EECD_REQ  0x040U
#define E1000_EECD_GNT  0x080U
#define E1000_EECD_PRES 0x100U

#define E1000_SWSM_SWESMBI 0x2U /* software holds the EEPROM's semaphore */

#define E1000_EERD_START      0x0001U
#define E1000_EERD_DONE       0x0010U
#define E1000_EERD_ADDR       0xff00U
#define E1000_EERD_ADDR_SHIFT 8
#define E1000_EERD_DATA_SHIFT 16

/* The EEPROM. A Microwire command is a start bit, two bits of opcode and the address. */
#define E1000_EEPROM_WORDS        64
#define E1000_EEPROM_ADDRESS_BITS 6
#define E1000_EEPROM_COMMAND_BITS (3 + E1000_EEPROM_ADDRESS_BITS)
#define E1000_EEPROM_READ         6 /* with the start bit */
#define E1000_EEPROM_SUM          0xbaba

#define E1000_MDIC_DATA         0x0000ffffU
#define E1000_MDIC_REGADD_SHIFT 16
#define E1000_MDIC_PHYADD_SHIFT 21
#define E1000_MDIC_OP           0x0c000000U
#define E1000_MDIC_OP_WRITE     0x04000000U
#define E1000_MDIC_OP_READ      0x08000000U
#define E1000_MDIC_R            0x10000000U
#define E1000_MDIC_I            0x20000000U
#define E1000_MDIC_E            0x40000000U

#define E1000_PHY_ADDRESS 1

enum e1000_phy_register {
    E1000_PHY_CTRL = 0,
    E1000_PHY_STATUS = 1,
    E1000_PHY_ID1 = 2,
    E1000_PHY_ID2 = 3,
    E1000_PHY_ANA = 4, /* what auto-negotiation advertises */
    E1000_PHY_LPA = 5, /* and what the link partner does */
    E1000_PHY_ANE = 6,
    E1000_PHY_GCON = 9,
    E1000_PHY_GSTATUS = 10,
    E1000_PHY_EPSTATUS = 15,
    E1000_PHY_PSCON = 16,
    E1000_PHY_PSSTAT = 17,
    E1000_PHY_PINTE = 18,
    E1000_PHY_EPSCON = 20,
    E1000_PHY_LED = 24,
    E1000_PHY_PAGE = 29,
    E1000_PHY_PAGED = 30,
    E1000_PHY_REGISTERS = 32,
};

#define E1000_PHY_CTRL_RESTART_AN 0x0200U
#define E1000_PHY_CTRL_LOOPBACK   0x4000U
#define E1000_PHY_CTRL_RESET      0x8000U
#define E1000_PHY_STATUS_LINK     0x0004U
#define E1000_PHY_STATUS_AN_DONE  0x0020U

/* The causes of interrupts, in ICR, ICS, IMS and IMC. */
#define E1000_TXDW   0x00001U
#define E1000_TXQE   0x00002U
#define E1000_LSC    0x00004U
#define E1000_RXDMT0 0x00010U
#define E1000_RXT0   0x00080U
#define E1000_MDAC   0x00200U
#define E1000_SRPD   0x10000U
#define E1000_CAUSES 0x1f6dfU

#define E1000_RCTL_EN          0x00000002U
#define E1000_RCTL_UPE         0x00000008U
#define E1000_RCTL_MPE         0x00000010U
#define E1000_RCTL_RDMTS_SHIFT 8 /* this and the other two fields have two bits */
#define E1000_RCTL_MO_SHIFT    12
#define E1000_RCTL_BAM         0x00008000U
#define E1000_RCTL_BSIZE_SHIFT 16
#define E1000_RCTL_VFE         0x00040000U
#define E1000_RCTL_CFIEN       0x00080000U
#define E1000_RCTL_CFI         0x00100000U
#define E1000_RCTL_BSEX        0x02000000U
#define E1000_RCTL_SECRC       0x04000000U

#define E1000_TCTL_EN         0x00000002U
#define E1000_TCTL_PSP        0x00000008U
#define E1000_TCTL_CT_SHIFT   4
#define E1000_TCTL_COLD_SHIFT 12
#define E1000_TCTL_COLLISIONS 0x003ffff0U /* both of those fields */

#define E1000_TIPG_IPGR1_SHIFT 10
#define E1000_TIPG_IPGR2_SHIFT 20

/* Only on the later chips, for PCI Express. */
#define E1000_TXDCTL_COUNT_DESC          0x00400000U
#define E1000_FEXTNVM11_DISABLE_MULR_FIX 0x00002000U

#define E1000_RAH_AS 0x00030000U /* if not 0, the entry is not for destinations */
#define E1000_RAH_AV 0x80000000U

#define E1000_DESCRIPTOR_SIZE 16

struct e1000_receive_descriptor {
    uint64_t address;
    uint16_t length;
    uint16_t checksum;
    uint8_t status;
    uint8_t errors;
    uint16_t special; /* the VLAN tag */
};

/* In the status of every kind of descriptor. */
#define E1000_DD 0x01U

#define E1000_RX_EOP  0x02U
#define E1000_RX_IXSM 0x04U /* the card has checked no checksum */
#define E1000_RX_VP   0x08U

/* Where to put a checksum, and which bytes it covers. */
struct e1000_checksum {
    uint8_t start;
    uint8_t offset;
    uint16_t end; /* the last byte; 0 for the end of the frame */
};

struct e1000_context_descriptor {
    struct e1000_checksum ip;
    struct e1000_checksum transport;
    uint32_t command; /* with PAYLEN in place of a length */
    uint8_t status;
    uint8_t header_length;
    uint16_t mss;
};

/* A legacy descriptor, or with E1000_TX_DEXT a data descriptor. */
struct e1000_transmit_descriptor {
    uint64_t address;
    uint32_t command;
    uint8_t status;
    uint8_t options; /* legacy: CSS */
    uint16_t special;
};

/* In `command`. */
#define E1000_TX_LEGACY_LENGTH 0x0000ffffU
#define E1000_TX_CSO_SHIFT     16 /* legacy */
#define E1000_TX_LENGTH        0x000fffffU
#define E1000_TX_DTYP          0x00f00000U /* 0 for a context */
#define E1000_TX_DTYP_DATA     0x00100000U
#define E1000_TX_EOP           0x01000000U
#define E1000_TX_TCP           0x01000000U /* context: not UDP */
#define E1000_TX_IFCS          0x02000000U
#define E1000_TX_IP            0x02000000U /* context: not IPv6 */
#define E1000_TX_IC            0x04000000U /* legacy */
#define E1000_TX_TSE           0x04000000U
#define E1000_TX_RS            0x08000000U
#define E1000_TX_RPS           0x10000000U
#define E1000_TX_DEXT          0x20000000U
#define E1000_TX_VLE           0x40000000U

/* In `options`. */
#define E1000_TX_IXSM 0x01U
#define E1000_TX_TXSM 0x02U

/* The registers and commands of ATA/ATAPI-6, and those of a bus master (SFF-8038i). */
#pragma once

#include "lib/base.h"

#define ATA_SECTOR_SIZE 512
#define ATA_PACKET_SIZE 12

/* The command block. */
enum ata_register {
    ATA_DATA,
    ATA_FEATURES, /* reads as the error */
    ATA_COUNT,
    ATA_LBA_LOW,
    ATA_LBA_MID,
    ATA_LBA_HIGH,
    ATA_DEVICE,
    ATA_COMMAND, /* reads as the status */
    ATA_REGISTERS,
};

#define ATA_STATUS_ERR  0x01U
#define ATA_STATUS_DRQ  0x08U
#define ATA_STATUS_DSC  0x10U
#define ATA_STATUS_DRDY 0x40U
#define ATA_STATUS_BSY  0x80U
#define ATA_STATUS_IDLE (ATA_STATUS_DRDY | ATA_STATUS_DSC)

#define ATA_ERROR_PASSED      0x01U /* after a reset or a diagnostic */
#define ATA_ERROR_ABRT        0x04U
#define ATA_ERROR_IDNF        0x10U
#define ATA_ERROR_UNC         0x40U
#define ATA_ERROR_SENSE_SHIFT 4 /* of a packet command's sense key */

#define ATA_DEVICE_HEAD 0x0fU
#define ATA_DEVICE_DEV  0x10U
#define ATA_DEVICE_LBA  0x40U

#define ATA_CONTROL_NIEN 0x02U
#define ATA_CONTROL_SRST 0x04U
#define ATA_CONTROL_HOB  0x80U

/* In a packet command, the features hold the first of these, and the count the other two. */
#define ATA_PACKET_DMA 0x01U
#define ATA_REASON_CD  0x01U
#define ATA_REASON_IO  0x02U

#define ATA_PACKET_SIGNATURE_MID  0x14
#define ATA_PACKET_SIGNATURE_HIGH 0xeb

enum ata_command {
    ATA_DEVICE_RESET = 0x08,
    ATA_RECALIBRATE = 0x10,
    ATA_RECALIBRATE_LAST = 0x1f,
    ATA_READ_SECTORS = 0x20,
    ATA_READ_SECTORS_NO_RETRY = 0x21,
    ATA_READ_SECTORS_EXT = 0x24,
    ATA_READ_DMA_EXT = 0x25,
    ATA_READ_MULTIPLE_EXT = 0x29,
    ATA_WRITE_SECTORS = 0x30,
    ATA_WRITE_SECTORS_NO_RETRY = 0x31,
    ATA_WRITE_SECTORS_EXT = 0x34,
    ATA_WRITE_DMA_EXT = 0x35,
    ATA_WRITE_MULTIPLE_EXT = 0x39,
    ATA_READ_VERIFY = 0x40,
    ATA_READ_VERIFY_NO_RETRY = 0x41,
    ATA_READ_VERIFY_EXT = 0x42,
    ATA_SEEK = 0x70,
    ATA_EXECUTE_DEVICE_DIAGNOSTIC = 0x90,
    ATA_INITIALIZE_DEVICE_PARAMETERS = 0x91,
    ATA_PACKET = 0xa0,
    ATA_IDENTIFY_PACKET_DEVICE = 0xa1,
    ATA_READ_MULTIPLE = 0xc4,
    ATA_WRITE_MULTIPLE = 0xc5,
    ATA_SET_MULTIPLE_MODE = 0xc6,
    ATA_READ_DMA = 0xc8,
    ATA_READ_DMA_NO_RETRY = 0xc9,
    ATA_WRITE_DMA = 0xca,
    ATA_WRITE_DMA_NO_RETRY = 0xcb,
    ATA_STANDBY_IMMEDIATE = 0xe0,
    ATA_IDLE_IMMEDIATE = 0xe1,
    ATA_STANDBY = 0xe2,
    ATA_IDLE = 0xe3,
    ATA_CHECK_POWER_MODE = 0xe5,
    ATA_SLEEP = 0xe6,
    ATA_FLUSH_CACHE = 0xe7,
    ATA_FLUSH_CACHE_EXT = 0xea,
    ATA_IDENTIFY_DEVICE = 0xec,
    ATA_SET_FEATURES = 0xef,
};

enum ata_feature {
    ATA_ENABLE_WRITE_CACHE = 0x02,
    ATA_SET_TRANSFER_MODE = 0x03,
    ATA_DISABLE_LOOK_AHEAD = 0x55,
    ATA_DISABLE_REVERTING = 0x66,
    ATA_DISABLE_WRITE_CACHE = 0x82,
    ATA_ENABLE_LOOK_AHEAD = 0xaa,
};

/* A transfer mode is one of these kinds plus its number. */
#define ATA_MODE_NUMBER      0x07U
#define ATA_MODE_PIO_DEFAULT 0x00U
#define ATA_MODE_PIO         0x08U
#define ATA_MODE_MULTIWORD   0x20U
#define ATA_MODE_ULTRA       0x40U

#define ATA_POWER_ACTIVE 0xff

#define ATA_LBA28_SECTORS 0x0fffffffU /* the most that IDENTIFY DEVICE reports for LBA28 */

/* The registers of one channel's bus master. */
#define BM_COMMAND 0
#define BM_STATUS  2
#define BM_TABLE   4
#define BM_PORTS   8

#define BM_START     0x01U
#define BM_TO_MEMORY 0x08U

#define BM_ACTIVE      0x01U
#define BM_ERROR       0x02U
#define BM_INTERRUPT   0x04U
#define BM_DMA_CAPABLE 0x60U /* a bit for each unit, which only software uses */

/* A physical region descriptor. */
struct bm_region {
    uint32_t address;
    uint16_t size; /* 0 stands for 64 KiB */
    uint16_t flags;
};

#define BM_REGION_EOT 0x8000U

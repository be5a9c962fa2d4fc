/* The GUID partition table as it lies on a drive (UEFI 2.10, section 5.3). */
#pragma once

#include "lib/gpt_bits.h"

#define GPT_SIGNATURE      "EFI PART"
#define GPT_PRIMARY_SECTOR 1
#define GPT_MBR_PROTECTIVE 0xee
#define GPT_MBR_ENTRIES    4

struct PACKED gpt_mbr {
    uint8_t code[446];
    struct PACKED {
        uint8_t status_and_start[4];
        uint8_t type;
        uint8_t end[3];
        uint32_t first_sector;
        uint32_t sectors;
    } entries[GPT_MBR_ENTRIES];
    uint16_t signature;
};

struct PACKED gpt_header {
    char signature[8];
    uint32_t revision;
    uint32_t size;
    uint32_t crc;
    uint32_t reserved;
    uint64_t my_lba;
    uint64_t alternate_lba;
    uint64_t first_usable_lba;
    uint64_t last_usable_lba;
    uint8_t disk_guid[GPT_GUID_SIZE];
    uint64_t entries_lba;
    uint32_t entry_count;
    uint32_t entry_size;
    uint32_t entries_crc;
};

struct PACKED gpt_entry {
    uint8_t type[GPT_GUID_SIZE];
    uint8_t guid[GPT_GUID_SIZE];
    uint64_t first_lba;
    uint64_t last_lba;
    uint64_t attributes;
    uint16_t name[GPT_NAME_UNITS];
};

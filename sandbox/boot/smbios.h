/* Builds the SMBIOS tables of a virtual PC. */
#pragma once

#include "config/config.h"

struct PACKED smbios_entry_point {
    char anchor[4];
    uint8_t checksum;
    uint8_t length;
    uint8_t major_version;
    uint8_t minor_version;
    uint16_t largest_structure;
    uint8_t revision;
    uint8_t formatted_area[5];
    char intermediate_anchor[5];
    uint8_t intermediate_checksum;
    uint16_t table_length;
    uint32_t table_address;
    uint16_t structure_count;
    uint8_t bcd_revision;
};

struct PACKED smbios {
    struct smbios_entry_point entry_point;
    uint8_t table[KIB];
};

/*
 * Fills `smbios`, which the guest will find at `address`. Real firmware moves it, and adds the
 * structure that describes itself.
 */
void smbios_build(struct smbios *smbios, uint32_t address, const struct config_partition *config);

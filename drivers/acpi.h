/* Finds the firmware's ACPI tables. */
#pragma once

#include "lib/base.h"

#define ACPI_RSDP_V1_SIZE 20

struct PACKED acpi_rsdp {
    char signature[8];
    uint8_t checksum;
    char oem_id[6];
    uint8_t revision;
    uint32_t rsdt;
    uint32_t length;
    uint64_t xsdt;
    uint8_t extended_checksum;
    uint8_t reserved[3];
};

struct PACKED acpi_header {
    char signature[4];
    uint32_t length;
    uint8_t revision;
    uint8_t checksum;
    char oem_id[6];
    char oem_table_id[8];
    uint32_t oem_revision;
    char creator_id[4];
    uint32_t creator_revision;
};

/* Makes `size` bytes at a physical address readable for good, or returns NULL. */
typedef const void *acpi_map_fn(uint64_t address, size_t size);

/* The sum of the bytes, which is 0 for a sound table. */
uint8_t acpi_sum(const void *data, size_t size);

/* The address of the XSDT or RSDT that an RSDP of at most `size` bytes names; 0 if invalid. */
uint64_t acpi_root(const void *rsdp, size_t size);

/* Maps the whole table at `address`. NULL if its length makes no sense. */
const struct acpi_header *acpi_table(acpi_map_fn *map, uint64_t address);

/* The first table with this signature under the XSDT or RSDT at `root` (may be 0), or NULL. */
const struct acpi_header *acpi_find(acpi_map_fn *map, uint64_t root, const char *signature);

/* Steps through all tables with this signature: start with `*cursor` 0. */
const struct acpi_header *acpi_find_next(acpi_map_fn *map, uint64_t root, const char *signature,
                                         size_t *cursor);

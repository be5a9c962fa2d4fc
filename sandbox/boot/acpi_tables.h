/* Builds the ACPI tables of a virtual PC. */
#pragma once

#include "board/chipset.h"
#include "config/config.h"

#define ACPI_TABLES_SIZE PAGE_SIZE

/* The offset in the tables' page of the VM generation ID, which the guest reads as plain memory. */
#define ACPI_GENERATION_OFFSET (ACPI_TABLES_SIZE - ACPI_GENERATION_SIZE)

#define ACPI_MAX_POINTERS 8

/* Fills `page`, which the guest will find at `address`. The RSDP comes first. */
void acpi_tables_build(uint8_t page[ACPI_TABLES_SIZE], uint32_t address,
                       uint64_t generation_address, const struct config_partition *config);

/* Takes the HPET out of tables that have been built. */
void acpi_tables_hide_hpet(uint8_t page[ACPI_TABLES_SIZE]);

/* Offsets in the page, for firmware that moves the tables. */
struct acpi_links {
    uint32_t pointers[ACPI_MAX_POINTERS]; /* of 32 bits; one to each table but the two roots */
    unsigned pointer_count;
    uint32_t fadt;
    uint32_t fadt_size;
};

struct acpi_links acpi_tables_links(const struct config_partition *config);

/* Builds the ACPI tables of a virtual PC. */
#pragma once

#include "board/chipset.h"

#define ACPI_TABLES_SIZE PAGE_SIZE

/* The offset in the tables' page of the VM generation ID, which the guest reads as plain memory. */
#define ACPI_GENERATION_OFFSET (ACPI_TABLES_SIZE - ACPI_GENERATION_SIZE)

/* Fills `page`, which the guest will find at `address`. The RSDP comes first. */
void acpi_tables_build(uint8_t page[ACPI_TABLES_SIZE], uint32_t address, unsigned vcpus);

/* Adds the keyboard and the mouse to the tables in `page`. */
void acpi_tables_add_ps2(uint8_t page[ACPI_TABLES_SIZE]);

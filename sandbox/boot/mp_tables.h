/* Builds the MP tables of a virtual PC, for kernels that find their CPUs without ACPI. */
#pragma once

#include "lib/base.h"

#define MP_TABLES_SIZE PAGE_SIZE

/* Fills `page`, which the guest will find at `address`. The floating pointer comes first. */
void mp_tables_build(uint8_t page[MP_TABLES_SIZE], uint32_t address, unsigned vcpus);

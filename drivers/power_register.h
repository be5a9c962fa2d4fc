/* How an ACPI table says where a register is (ACPI 6.5, section 5.2.3.2). */
#pragma once

#include "lib/base.h"

enum power_space {
    POWER_SPACE_MEMORY,
    POWER_SPACE_PORT,
    POWER_SPACE_PCI,
};

/* ACPI's generic address structure. A register that is absent has the address 0. */
struct PACKED power_register {
    uint8_t space;
    uint8_t bit_width;
    uint8_t bit_offset;
    uint8_t access_size;
    uint64_t address;
};

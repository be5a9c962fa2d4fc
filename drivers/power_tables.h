/* What the firmware's ACPI tables say about the machine's power button, power-off and reset. */
#pragma once

#include "drivers/acpi.h"
#include "drivers/power_register.h"

struct power_tables {
    struct power_register control[2];    /* PM1a and PM1b */
    struct power_register sleep_control; /* instead of those, on hardware-reduced machines */
    struct power_register events[2];     /* PM1a and PM1b: status bits, then their enable bits */
    uint8_t events_size;                 /* of each of those blocks */
    bool has_method_button;              /* the power button is known only to AML */
    struct power_register reset;
    uint8_t reset_value;
    uint16_t smi_command;
    uint8_t acpi_enable;
    bool has_soft_off;
    uint8_t sleep_types[2]; /* of the soft-off state, S5, for each control register */
};

/* False if there is no FADT. */
bool power_tables_read(struct power_tables *tables, acpi_map_fn *map, uint64_t root);

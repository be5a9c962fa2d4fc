/* What the firmware's tables say about the choice between xAPIC and x2APIC mode. */
#pragma once

#include "drivers/acpi.h"

/* Both take NULL for a table that is absent. */

/* Whether the firmware asks for xAPIC mode, in which its SMI handlers may expect the APIC to be. */
bool apic_mode_is_opted_out(const struct acpi_header *dmar);

/* Whether some CPU has an ID that only x2APIC mode can address. */
bool apic_mode_needs_x2apic(const struct acpi_header *madt);

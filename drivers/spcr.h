/* ACPI's Serial Port Console Redirection table: the UART that the firmware uses as its console. */
#pragma once

#include "drivers/acpi.h"
#include "drivers/serial.h"

/* False, with nothing changed, unless `table` names a 16550. It may be NULL, or hold anything. */
MUST_CHECK bool spcr_read(struct serial *serial, const struct acpi_header *table);

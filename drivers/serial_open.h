/* Finds and starts a UART wherever it is: at ports, in memory or on PCI. */
#pragma once

#include "drivers/serial.h"

/* Makes registers addressable and uncached for good, or returns NULL if they are not to be had. */
typedef volatile void *serial_map_fn(uint64_t address, uint64_t size);

/*
 * Returns NULL, or why it failed; the UART then does not exist. Nobody else may be using PCI's
 * configuration ports.
 */
const char *serial_open(struct serial *serial, serial_map_fn *map);

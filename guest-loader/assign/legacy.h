/* Checks the keys `ports` and `irq` against what the hypervisor, the loader and the chipset use. */
#pragma once

#include "config/config.h"
#include "drivers/pci.h"

MUST_CHECK bool legacy_check(const struct config_partition *config, struct config_error *error);

/* Gives the configured ports and interrupt lines to the new partition `id`. */
MUST_CHECK bool legacy_give(uint32_t id, const struct config_partition *config,
                            struct config_error *error);

/*
 * If the function may decode the console's UART or gdb's, returns a text that says so. Else NULL.
 */
const char *legacy_uart_on(const struct host_pci *pci);

/* `ports` and `irq`: what may be handed over, and who has the rest. */
#pragma once

#include "config/config.h"
#include "drivers/pci.h"

MUST_CHECK bool legacy_check(const struct config_partition *config, struct config_error *error);

/* Gives them to the hypervisor's new partition `id`. */
MUST_CHECK bool legacy_give(uint32_t id, const struct config_partition *config,
                            struct config_error *error);

/* Says so in words if the function may decode the console's UART or gdb's. Otherwise NULL. */
const char *legacy_uart_on(const struct host_pci *pci);

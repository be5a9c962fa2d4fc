/* Which real UARTs carry the console and the verdicts, by the boot options and by ACPI. */
#pragma once

#include "drivers/serial.h"

/*
 * Starts both UARTs; either may turn out not to exist. Without `can_map`, which needs the final
 * page tables, com1 stands in for a console that only ACPI knows or that lies in memory.
 */
void uarts_start(struct serial *console, struct serial *verdicts, bool can_map);

/* Logs what was wrong with the choice of UARTs. Call it once the console works. */
void uarts_complain(void);

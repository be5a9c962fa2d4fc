/*
 * The parts of the check-up, for its fiber. Each announces what it is about to do, and then adds
 * its rows to the page.
 */
#pragma once

/* Rows "firmware", "CPU", "cores", "back end", "defences" and "memory". */
void check_machine(void);

/* Row "clocks". */
void check_clocks(void);

/* Rows "guest", "TSC sync" and "timer". */
void check_guest(void);

/* Rows "USB", "drives" and "IOMMU". */
void check_devices(void);

/* Row "console". It counts USB keyboards, so it comes after the devices. */
void check_console(void);

/* How many rows those are. */
#define CHECK_ROWS 14

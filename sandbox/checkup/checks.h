/* The parts of the check-up's judgement. Each takes the facts of one checkup_request. */
#pragma once

#include "sandbox/api/checkup.h"

typedef void check_fn(const struct checkup_exchange *facts);

/* machine_checks.c: the rows "firmware", "CPU", "cores" and "back end"; "defences" and "memory";
 * "console". */
check_fn check_machine, check_memory, check_console;

/* clock_checks.c: the row "clocks". */
check_fn check_clocks;

/* guest_checks.c: check_tour() adds the rows "guest", "TSC sync" and "timer". */
check_fn check_visit, check_tour;

/* device_checks.c: the rows "USB", "drives" and "IOMMU". */
check_fn check_usb, check_drive, check_drives, check_iommu;

/* How many rows all these checks add. */
#define CHECK_ROWS 14

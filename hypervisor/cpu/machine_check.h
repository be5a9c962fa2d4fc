/*
 * Hardware errors (Intel SDM volume 3, "Machine-Check Architecture").
 *
 * A machine check costs what it has spoiled, and no more. If the CPU's own state is corrupt, that
 * is the machine. If the interrupted program has used bad data, it is that program: a partition, or
 * in root mode the machine again. Any other error stops nothing, and nor does one that is another
 * CPU's, which Intel's CPUs all hear of. A page with an uncorrected error is retired in any case.
 */
#pragma once

#include "lib/base.h"

/* On each CPU: logs the errors left from before the reset, and has all new ones reported. */
void machine_check_start_cpu(void);

/*
 * For a machine check in root mode, so it takes no lock. Returns whether the interrupted program is
 * lost. The scheduler calls machine_check_collect() later.
 */
MUST_CHECK bool machine_check_take(void);

/* Logs and clears this CPU's banks, and retires the pages that they name. */
void machine_check_collect(void);

/* Both of those, for a machine check that has caused an exit. */
MUST_CHECK bool machine_check_take_exit(void);

/* Only logs, for a panic. */
void machine_check_report(void);

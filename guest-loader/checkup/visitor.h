/*
 * The check-up's guest, which visits one CPU after another (ephor/checkup.h). For the check-up's
 * fiber. Every wait has a time limit. After a failure, only visitor_stop() may follow.
 */
#pragma once

#include "config/config.h"
#include "ephor/checkup.h"

/* By how many ticks a CPU's TSC is ahead of CPU 0's: somewhere from `least` to `most`. */
struct tsc_lead {
    int64_t least;
    int64_t most;
};

/* Starts the guest on CPU 0. */
MUST_CHECK bool visitor_start(struct config_error *error);

enum visitor_move {
    VISITOR_SENT,
    VISITOR_KEPT_OFF, /* the CPU is a further thread of a core, which the mitigations keep free */
    VISITOR_REFUSED,  /* for any other reason */
};

enum visitor_move visitor_send_to(unsigned cpu, struct config_error *error);

/* Waits for it to arrive on that CPU, and has it go through its stages there. */
MUST_CHECK bool visitor_run_round(unsigned cpu, struct ephor_checkup_mailbox *results,
                                  struct config_error *error);

/* While it is on another CPU than CPU 0, where the loader itself runs. */
MUST_CHECK bool visitor_compare_tsc(struct tsc_lead *lead, struct config_error *error);

/* False if it does not leave its CPU. It cannot be started again then. */
bool visitor_stop(void);

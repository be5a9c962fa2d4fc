/* What lifecycle.c, order.c and panic.c remember of a partition. Zeroed for one that has never run.
 */
#pragma once

#include "guest-loader/partition/panic.h"

struct life {
    uint64_t since;       /* when the partition entered its state */
    uint64_t back_off_ms; /* the delay after its last crash; 0 after a start by hand */
    uint64_t next_reboot; /* the earliest time for the next reboot */
    bool noticed;         /* the hypervisor has posted a notice about the partition */
    bool nesting_told;    /* this run's attempt to start a hypervisor has been logged */
    bool msr_told;        /* this run's first refused MSR has been logged */
    bool starts_in_order; /* lifecycle_start() has been called, and the guest does not run yet */
    uint64_t started_in_order;        /* when that last ended */
    struct partition *next_unvisited; /* during a search of order.c */
    struct panic_watch panic;
};

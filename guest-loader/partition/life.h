/* What lifecycle.c and panic.c remember of a partition. Zeroed, it has never run. */
#pragma once

#include "guest-loader/partition/panic.h"

struct life {
    uint64_t since;       /* when it entered its state */
    uint64_t back_off_ms; /* the delay after its last crash; 0 after a start by hand */
    uint64_t next_reboot; /* the earliest time for one */
    bool noticed;         /* the hypervisor has news of it */
    bool nesting_told;    /* the log has this run's attempt to start a hypervisor */
    bool msr_told;        /* and the first MSR that it was refused */
    struct panic_watch panic;
};

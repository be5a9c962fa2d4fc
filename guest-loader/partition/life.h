/* What lifecycle.c and panic.c remember of a partition. Zeroed for one that has never run. */
#pragma once

#include "guest-loader/partition/panic.h"

struct life {
    uint64_t since;       /* when the partition entered its state */
    uint64_t back_off_ms; /* the delay after its last crash; 0 after a start by hand */
    uint64_t next_reboot; /* the earliest time for the next reboot */
    bool noticed;         /* the hypervisor has posted a notice about the partition */
    bool nesting_told;    /* this run's attempt to start a hypervisor has been logged */
    bool msr_told;        /* this run's first refused MSR has been logged */
    struct panic_watch panic;
};

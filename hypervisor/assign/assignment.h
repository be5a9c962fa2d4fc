/* What a partition has of the real machine. */
#pragma once

#include "hypervisor/assign/budget.h"

struct partition;

/* Zeroed, it has nothing. */
struct assignment {
    /* These do not change while it runs. */
    uint8_t *ports;  /* its own I/O permission bitmap, or NULL */
    unsigned domain; /* which holds all its RAM, so that none of that may be taken away */
    uint64_t filled; /* the address up to which it does */

    uint64_t bar_table_bytes; /* under the lock of the partition's memory */
    struct budget foreign;    /* for its interrupts that arrive while another partition runs */

    /* Under the PC's lock: who holds which interrupt line high. */
    uint32_t real_lines;
    uint32_t model_lines;
};

/* For a new partition. Returns 0 or an ephor_error. */
int64_t assignment_fill_domain(struct partition *partition, unsigned domain);

/* Whole pages of a device's memory. The first maps as far as it can, and returns how far. */
uint64_t assignment_map(struct partition *partition, uint64_t gpa, uint64_t hpa, uint64_t size);
void assignment_unmap(struct partition *partition, uint64_t gpa, uint64_t size);

/* Takes it all back, once no vCPU runs. False while a device can still reach its RAM. */
MUST_CHECK bool assignment_end(struct partition *partition);

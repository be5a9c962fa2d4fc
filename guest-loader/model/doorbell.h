/* The doorbell of a region, by which those who have it as a PCI device interrupt each other. */
#pragma once

#include "board/board.h"
#include "config/config.h"
#include "lib/spinlock.h"

/* A zeroed doorbell has no listeners. */
struct doorbell {
    struct spinlock lock; /* held to ring, and to change a listener */
    struct doorbell_listener {
        uint32_t *rung; /* in its board_page; NULL while it does not run */
        uint32_t bit;
        uint32_t id;
    } listeners[CONFIG_MAX_PCI_USERS]; /* by position */
};

/* One partition's use of a region. It is all zeros without `pci`. */
struct doorbell_use {
    struct doorbell *doorbell;
    struct board_region description;
};

/* For service vCPUs: BOARD_CALL_RING, with any position. */
int64_t doorbell_ring(const struct doorbell_use *use, uint64_t position);

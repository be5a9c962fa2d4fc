/* drivers/platform.h and one PCI function, for the host. A DMA address is a pointer. */
#pragma once

#include "drivers/disk/drive.h"

#define FAKE_BAR_SIZE (16 * KIB)

extern struct fake_platform {
    uint64_t now_ms;        /* only pauses and the test move it */
    void (*on_pause)(void); /* or NULL */
    uint16_t command;
    uint8_t bar[FAKE_BAR_SIZE] ALIGNED(8);
    char said[256]; /* last */
    struct host_pci function;
    struct drive drives[64];
    unsigned drive_count;
} fake;

/* Also frees all that was allocated. */
void fake_platform_reset(void);

/* A drive_found_fn. */
void fake_found(const struct drive *drive);

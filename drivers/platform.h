/*
 * What the drivers of PCI devices need from the program that they are part of. The loader provides
 * it, and so do unit tests. All is for the main vCPU, unless it says otherwise.
 */
#pragma once

#include "drivers/acpi.h"
#include "lib/spinlock.h"

/* Memory that a device can reach. */
struct dma {
    void *data; /* NULL if there is none */
    uint64_t address;
};

/* Both give zeroed memory. That for DMA is never freed, and aligned to its size: a power of two. */
void *platform_allocate(size_t size);
struct dma platform_allocate_dma(size_t size);

/* Makes registers addressable and uncached, or returns NULL. */
volatile void *platform_map(uint64_t address, uint64_t size);

const struct acpi_header *platform_acpi_table(const char *signature);

/* Lets a function do DMA, and gives the message with which it can interrupt. */
MUST_CHECK bool platform_claim(uint16_t segment, uint16_t requester, uint64_t *address,
                               uint32_t *data);

/* Lets an ISA line interrupt. Returns a handle for a drive_port's `line`, or 0. */
unsigned platform_listen(unsigned isa_irq);

/* Lets a millisecond or more pass, in which the rest of the program runs. Only for a fiber. */
void platform_pause(void);

/* For long work that cannot pause: shows the hypervisor that the program has not hung. */
void platform_keep_up(void);

/* One line for the console. */
void platform_say(const char *pattern, ...) PRINTF(1, 2);

/* The rest is for any vCPU. */

uint64_t platform_now_ms(void);
uint64_t platform_now_ns(void);

/* The `data` that belongs to an address within what platform_allocate_dma() has given. */
void *platform_dma_data(uint64_t address);

/* Returns what platform_unlock() needs, so that locks can nest. */
MUST_CHECK uint64_t platform_lock(struct spinlock *lock);
void platform_unlock(struct spinlock *lock, uint64_t saved);

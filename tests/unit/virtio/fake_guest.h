/*
 * A partition on the host, for the loader's devices: RAM, a PC, and the calls of runtime/guest.h.
 * It also serves the test guests' drivers (tests/guests/runtime/virtio.h), with memory_allocate().
 *
 * It aborts if a device breaks a limit of the hypercalls, or does too much in one request.
 */
#pragma once

#include "guest-loader/pc/pc.h"
#include "tests/guests/runtime/memory.h"
#include "tests/guests/runtime/virtio.h"

#define FAKE_GUEST_ID    7
#define FAKE_GUEST_RAM   (2 * MIB) /* from address 0 */
#define FAKE_GUEST_PAGES (FAKE_GUEST_RAM / PAGE_SIZE)

struct fake_guest {
    struct pc pc;
    uint32_t lines;
    bool work_posted;
    unsigned copy_calls;
    unsigned balloon_calls;
    unsigned notices;
    unsigned messages;
    struct ephor_msi last_message;
    void (*after_copy)(void); /* another vCPU's chance to meddle */

    bool released[FAKE_GUEST_PAGES];
    unsigned unsettled_pages;
    bool flush_due;      /* SETTLE fails until the request has ended */
    bool needs_settling; /* a CPU may see pages as they were */
    unsigned free_pages; /* of the machine */
    size_t allocated;
};

extern struct fake_guest fake_guest;
extern uint8_t fake_guest_ram[FAKE_GUEST_RAM];

/* A new one, with an empty bus. */
void fake_guest_init(void);
void fake_guest_plug(struct pci_function *function);

/* One request to the PC. Returns what was read. */
uint64_t fake_guest_access(enum ephor_request_space space, uint64_t address, unsigned size,
                           bool write, uint64_t value);

/* Serves one posted request for work. Returns whether there was one. */
bool fake_guest_work(void);

/* Serves them until there are none, and returns how many there were. */
unsigned fake_guest_settle(void);

/* The board as a whole: its devices, and which of them answers an address. */
#pragma once

#include "board/pci_bus.h"
#include "device-model/pc/device.h"
#include "ephor/pc.h"

#define PC_LINES      ((1U << EPHOR_PC_IOAPIC_PINS) - 1)
#define PC_MAX_RANGES 24 /* in each space */

struct pc_range {
    uint64_t first;
    uint64_t size; /* 0 ends the list */
    struct device *device;
};

struct pc {
    /* These three describe the request that is being served. */
    uint64_t now; /* the machine's TSC */
    uint8_t vcpu;
    bool has_more_work; /* a device sets this to have its work() called again soon */

    uint64_t
        stalled_vcpus; /* see EPHOR_MODEL_REPLY; the device that sets a bit asks for work too */

    struct board_page *page;
    struct pci_bus bus;
    struct pci_function *chipset[PCI_FUNCTIONS];                       /* see pci_plug_chipset() */
    struct pc_range ranges[EPHOR_SPACE_MEMORY + 1][PC_MAX_RANGES + 1]; /* in the order of claims */
    struct device *devices[BOARD_MAX_DEVICES];
    unsigned device_count;
    struct device *workers[BOARD_MAX_DEVICES]; /* those that have work() */
    unsigned worker_count;
    unsigned next_to_work;
};

/* A board without devices. */
void pc_init(struct pc *pc, struct board_page *page);
void pc_add(struct pc *pc, const struct device_type *type, const struct board_device *description);

static inline void pc_begin_request(struct pc *pc, uint8_t vcpu, uint64_t now)
{
    pc->now = now;
    pc->vcpu = vcpu;
    pc->has_more_work = false;
}

/* Each serves a request of its kind, and returns whether the outputs may have changed. */
bool pc_access(struct pc *pc, struct ephor_request *request);
bool pc_work(struct pc *pc);

/* Returns how many bytes a device has moved. It sets `bus.has_changed` if its outputs change. */
uint32_t pc_access_string(struct pc *pc, const struct pc_string *string);

/* These call the operation of the same name for every device. */
struct pc_outputs pc_drive(struct pc *pc);
bool pc_settle(struct pc *pc);
void pc_save(struct pc *pc, struct board_image *image);
const char *pc_check(struct pc *pc, struct board_image *image);
void pc_load(struct pc *pc, const struct board_image *image);

/* The rest is for devices. */

/* Claims a range, from a device's reset(). Where claims overlap, the earlier one is asked first. */
void pc_claim(struct device *device, enum ephor_request_space space, uint64_t first, uint64_t size);

/* A device calls this when its drive() may now give other outputs. */
static inline void pc_note_change(struct pc *pc)
{
    pc->bus.has_changed = true;
}

static inline void pc_note_deadline(struct pc_outputs *outputs, uint64_t deadline)
{
    outputs->deadline = min_u64(outputs->deadline, deadline);
}

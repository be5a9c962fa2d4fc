/* The devices of the virtual PC that the loader serves, as plain data. The owner locks it. */
#pragma once

#include "ephor/control.h"
#include "guest-loader/pc/cmos.h"
#include "guest-loader/pc/fw_cfg.h"
#include "guest-loader/pc/pci.h"
#include "guest-loader/pc/pm.h"
#include "guest-loader/pc/pvpanic.h"
#include "guest-loader/pc/reset.h"
#include "guest-loader/pc/test_device.h"

struct pc {
    struct cmos cmos;
    struct pm pm;
    struct pci pci;
    struct reset reset;
    struct pvpanic pvpanic;
    uint64_t generation_address;    /* of its generation ID; 0 if its ACPI tables name none */
    struct test_device test_device; /* its owner sets `present` */
    struct fw_cfg fw_cfg;           /* its owner fills it, for a PC with a BIOS */
    struct pci_bus bus; /* not plain data, and its owner fills it before pc_power_on() */
};

enum pc_power {
    PC_ON,
    PC_OFF,
    PC_RESET,
};

/* What the devices ask of the world. */
struct pc_outputs {
    uint32_t lines;    /* a bit for each interrupt line that is high */
    uint64_t deadline; /* when to look again, or NEVER */
    enum pc_power power;
    unsigned panics; /* PVPANIC_EVENTS */
};

/* Once for a partition. Times are ticks of a TSC that runs at `hz`. */
void pc_init(struct pc *pc, uint64_t hz, uint64_t now, uint64_t wall_ns);

/* Before each start. Only the battery-backed clock and CMOS remember earlier ones. */
void pc_power_on(struct pc *pc, uint64_t now);

/* Serves any request. Returns whether it may have changed the outputs. */
bool pc_access(struct pc *pc, struct ephor_request *request, uint64_t now);

struct pc_outputs pc_advance(struct pc *pc, uint64_t now);

/*
 * What each real vector of a device means. A vector is the same on every CPU. A guest's follows
 * its vCPU: when it arrives on another CPU, it is passed on and aimed anew.
 *
 * A route's lock is held while it delivers, so once it is closed no CPU touches its partition.
 */
#pragma once

#include "hypervisor/assign/source.h"

struct partition;
struct vcpu;

enum route_kind {
    ROUTE_FREE,
    ROUTE_CONSOLE,
    ROUTE_LOADER_IRQ,
    ROUTE_LOADER_DEVICE,
    ROUTE_MESSAGE, /* a guest's MSI or MSI-X vector */
    ROUTE_EDGE,    /* a guest's ISA line */
    ROUTE_INTX,    /* a level-triggered pin, which the devices of several guests may share */
};

/*
 * Each returns the vector or an ephor_error: E_BUSY if the pin has a route. `partition` is NULL
 * for the kinds that have none.
 */
int64_t route_open_isa(enum route_kind kind, struct partition *partition, uint64_t irq);
int64_t route_open_device(enum route_kind kind, struct partition *partition, uint16_t requester,
                          struct ephor_msi *message);

/* The same for a pin's ROUTE_INTX, which is opened once and for good. */
int64_t route_open_intx(uint64_t gsi);

/* Returns 1 if such a pin is asserted, 0 if not, or E_NOT_FOUND. */
int64_t route_probe_intx(uint64_t gsi);

/* Says which interrupt a ROUTE_MESSAGE raises in its guest. Until then, or if it is bad, none. */
int64_t route_set_message(struct partition *partition, uint64_t vector, uint64_t address,
                          uint32_t data);

/* EPHOR_CALL_DEVICE_LISTEN and EPHOR_CALL_DEVICE_STEER, for the loader's two kinds. */
int64_t route_listen(uint64_t vector, struct vcpu *vcpu);
int64_t route_steer(uint64_t vector, struct ephor_msi *message);

void route_close_all(const struct partition *partition);

/* Once remapping is on. */
void route_aim_all(void);

/* EPHOR_CALL_STORM_END */
int64_t route_end_storm(void);

/* The short way, for a vector below INTERRUPT_TIMER that is for the vCPU that it made exit. */
MUST_CHECK bool route_hand_over(uint8_t vector, struct vcpu *vcpu);

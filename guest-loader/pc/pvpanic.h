/* The port through which a kernel reports its panic, as on QEMU (its docs/specs/pvpanic.rst). */
#pragma once

#include "lib/base.h"

#define PVPANIC_PORT 0x505

/* A read gives the events that the device knows, and a write reports some. */
#define PVPANIC_PANICKED     0x01U
#define PVPANIC_CRASH_LOADED 0x02U /* it has panicked, and has a crash kernel to see to that */
#define PVPANIC_EVENTS       (PVPANIC_PANICKED | PVPANIC_CRASH_LOADED)

struct pvpanic {
    uint8_t events; /* all since the PC was powered on */
    uint8_t vcpu;   /* that first reported PVPANIC_PANICKED */
};

/* Returns whether that was news. */
static inline bool pvpanic_write(struct pvpanic *pvpanic, uint8_t value, uint8_t vcpu)
{
    uint8_t news = value & PVPANIC_EVENTS & (uint8_t)~pvpanic->events;

    if (news & PVPANIC_PANICKED)
        pvpanic->vcpu = vcpu;
    pvpanic->events |= news;
    return news;
}

/* A local APIC and a clock for the tests of its registers and of its timer. */
#pragma once

#include "ephor/pc.h"
#include "hypervisor/devices/lapic.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define DISABLED EPHOR_PC_LAPIC
#define XAPIC    (EPHOR_PC_LAPIC | APIC_BASE_EN)
#define X2APIC   (XAPIC | APIC_BASE_EXTD)

static struct lapic lapic;
static struct apic_message message;
static uint64_t now;

/* Like the hypervisor, these tell the time only to the registers that claim to need it. */
static inline enum lapic_action put(unsigned reg, uint64_t value)
{
    return lapic_write(&lapic, reg, value, lapic_is_timed(reg) ? now : 0, &message);
}

static inline uint64_t get(unsigned reg)
{
    uint64_t value = 0;

    assert_true(lapic_read(&lapic, reg, lapic_is_timed(reg) ? now : 0, &value));
    return value;
}

static inline void start(uint32_t id, uint64_t base)
{
    now = 0;
    lapic_reset(&lapic, id);
    assert_true(lapic_set_base(&lapic, base));
    put(APIC_SVR, APIC_SVR_ENABLE);
}

/* The vector that the CPU gets, or -1. */
static inline int take(void)
{
    int vector = lapic_pending(&lapic);

    if (vector >= 0)
        lapic_acknowledge(&lapic, (uint8_t)vector);
    return vector;
}

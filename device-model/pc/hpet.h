/* The high precision event timer, after Intel's "IA-PC HPET Specification", revision 1.0a. */
#pragma once

#include "device-model/pc/device.h"

#define HPET_TIMERS 3

/* The I/O APIC's pins that a timer can be routed to. It shares pin 2 with the PIT. */
#define HPET_PINS 0x00ff0004U

/* Offsets from HPET_ADDRESS. Each register has 64 bits. */
#define HPET_CAPABILITIES 0x000
#define HPET_CONFIG       0x010
#define HPET_STATUS       0x020
#define HPET_COUNTER      0x0f0
#define HPET_TIMER(n)     (0x100 + 0x20 * (n))

/* Offsets from HPET_TIMER(). */
#define HPET_TIMER_CONFIG     0x00
#define HPET_TIMER_COMPARATOR 0x08
#define HPET_TIMER_FSB        0x10 /* a message's data, and above that its address */

/* In HPET_CONFIG. */
#define HPET_ENABLE_CNF BIT(0)
#define HPET_LEG_RT_CNF BIT(1)

/* In HPET_TIMER_CONFIG. */
#define HPET_INT_TYPE_CNF    BIT(1) /* level-triggered */
#define HPET_INT_ENB_CNF     BIT(2)
#define HPET_TYPE_CNF        BIT(3) /* periodic */
#define HPET_PER_INT_CAP     BIT(4)
#define HPET_SIZE_CAP        BIT(5)
#define HPET_VAL_SET_CNF     BIT(6)
#define HPET_32MODE_CNF      BIT(8)
#define HPET_INT_ROUTE_SHIFT 9
#define HPET_INT_ROUTE_CNF   (0x1fULL << HPET_INT_ROUTE_SHIFT)
#define HPET_FSB_EN_CNF      BIT(14)
#define HPET_FSB_INT_DEL_CAP BIT(15)

struct hpet_timer {
    uint64_t config; /* only the bits that can be written */
    uint64_t comparator;
    uint64_t period;
    uint64_t fsb;
};

struct hpet_state {
    uint64_t config;
    uint64_t status;
    uint64_t count; /* the timers have been compared with the counter up to this value */
    struct hpet_timer timers[HPET_TIMERS];
};

/* Times here are the machine's TSC, less the time for which snapshots have stopped the guest. */
struct hpet {
    struct device device;
    uint64_t start;
    uint64_t start_count; /* the counter at `start` */
    uint64_t deadline;    /* when an interrupt is next due, or NEVER */
    uint32_t lines;       /* those that it holds high */
    struct hpet_state state;
};

struct hpet_piece {
    struct hpet_state state;
    uint64_t counter;
};

#define HPET_SAVED_SIZE BOARD_PIECE_SIZE(sizeof(struct hpet_piece))

extern const struct device_type hpet_type;

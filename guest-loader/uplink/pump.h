/*
 * Moves frames between the machine's card and its port on a switch, in a bounded share of the CPU.
 *
 * Each round of work is charged to an account, of which time pays off PUMP_SHARE_PERCENT. When the
 * account is overdrawn the pump rests, with the card's interrupt off, until it is even again. The
 * card meanwhile drops what its ring cannot hold, which costs the CPU nothing.
 *
 * Main vCPU only. Times are those of platform_now_ns().
 */
#pragma once

#include "drivers/net/adapter.h"
#include "guest-loader/net/switch.h"

#define PUMP_SHARE_PERCENT 25

/* A zeroed pump has no link. Plug `port` in with `stations`, and set `adapter`, before the rest. */
struct pump {
    struct adapter *adapter;
    struct port port;
    struct stations stations;
    struct inbox inbox;
    struct net_frame frame; /* the last from outside, copied out of the card's reach */

    uint64_t even_at;    /* when all work so far will have been paid off */
    uint64_t rest_until; /* in the past, unless it rests */
    uint64_t last_round;
    uint64_t last_frame;
    bool listens;
    uint64_t rests;
};

static inline bool pump_has_link(const struct pump *pump)
{
    return pump->port.inbox;
}

/* The pump touches the adapter only while it has a link. Losing that drops the waiting frames. */
void pump_set_link(struct pump *pump, bool up);

/* The latest time for the next pump_serve(), unless an interrupt or a sender wakes the loader. */
uint64_t pump_plan(struct pump *pump);

/* Does a round if one is due. `interrupted` says whether the card may have interrupted. */
void pump_serve(struct pump *pump, bool interrupted);

/*
 * The addresses that a switch has learnt behind its bridging ports. Zeroed, it knows none.
 *
 * An address has a few places in which it can be, so no choice of addresses slows a search. A port
 * that finds them full can push out its own entries, but not another port's.
 */
#pragma once

#include "lib/base.h"

#define STATION_SET_BITS 7
#define STATION_WAYS     4
#define STATION_COUNT    (STATION_WAYS << STATION_SET_BITS)

struct port;

struct station {
    uint64_t address;
    uint64_t expiry; /* it is forgotten from this time on */
    struct port *port;
};

struct stations {
    struct station at[STATION_COUNT];
};

/* An address that was behind another port moves. */
void stations_learn(struct stations *stations, uint64_t address, struct port *port, uint64_t now,
                    uint64_t lifetime);

/* NULL if it is not known. */
struct port *stations_find(struct stations *stations, uint64_t address, uint64_t now);

void stations_forget(struct stations *stations, const struct port *port);

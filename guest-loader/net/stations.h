/*
 * The addresses that a switch has learnt behind its bridging ports. A zeroed table is empty. Each
 * address can be in only a few places, so no choice of addresses slows a search. If those places
 * are full, a port may evict its own entries, but not another port's.
 */
#pragma once

#include "lib/base.h"

#define STATION_SET_BITS 7
#define STATION_WAYS     4
#define STATION_COUNT    (STATION_WAYS << STATION_SET_BITS)

struct port;

struct station {
    uint64_t address;
    uint64_t expiry; /* the entry is forgotten from this time on */
    struct port *port;
};

struct stations {
    struct station at[STATION_COUNT];
};

/* Records that `address` is behind `port`, replacing any other port for that address. */
void stations_learn(struct stations *stations, uint64_t address, struct port *port, uint64_t now,
                    uint64_t lifetime);

/* The port that `address` is behind, or NULL if unknown. */
struct port *stations_find(struct stations *stations, uint64_t address, uint64_t now);

void stations_forget(struct stations *stations, const struct port *port);

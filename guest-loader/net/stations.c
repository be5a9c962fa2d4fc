/* The addresses that a switch has learnt: a set-associative table. */
#include "guest-loader/net/stations.h"

#include "guest-loader/net/address.h"

static struct station *set_of(struct stations *stations, uint64_t address)
{
    return &stations->at[address_hash(address, STATION_SET_BITS) * STATION_WAYS];
}

static struct station *look_up(struct station *set, uint64_t address, uint64_t now)
{
    for (struct station *station = set; station < set + STATION_WAYS; station++) {
        if (station->address == address && now < station->expiry)
            return station;
    }
    return NULL;
}

/* The oldest entry that has expired or is the port's own, or NULL. */
static struct station *make_room(struct station *set, const struct port *port, uint64_t now)
{
    struct station *oldest = NULL;

    for (struct station *station = set; station < set + STATION_WAYS; station++) {
        if ((now >= station->expiry || station->port == port) &&
            (!oldest || station->expiry < oldest->expiry))
            oldest = station;
    }
    return oldest;
}

void stations_learn(struct stations *stations, uint64_t address, struct port *port, uint64_t now,
                    uint64_t lifetime)
{
    struct station *set = set_of(stations, address);
    struct station *station = look_up(set, address, now);

    if (!station)
        station = make_room(set, port, now);
    if (station)
        *station = (struct station){address, now + lifetime, port};
}

struct port *stations_find(struct stations *stations, uint64_t address, uint64_t now)
{
    const struct station *station = look_up(set_of(stations, address), address, now);

    return station ? station->port : NULL;
}

void stations_forget(struct stations *stations, const struct port *port)
{
    for (unsigned i = 0; i < STATION_COUNT; i++) {
        if (stations->at[i].port == port)
            stations->at[i] = (struct station){0};
    }
}

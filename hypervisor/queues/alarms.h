/*
 * Deadlines in order: a pairing heap, so that adding one takes constant time and needs no memory.
 * Zeroed, it is empty. The caller does any locking.
 */
#pragma once

#include "lib/base.h"

struct alarm {
    uint64_t time;
    struct alarm *child;
    struct alarm *sibling;
    struct alarm **link; /* the pointer to this alarm; NULL while the alarm is not set */
};

struct alarms {
    struct alarm *first;
};

static inline uint64_t alarms_next(const struct alarms *alarms)
{
    return alarms->first ? alarms->first->time : NEVER;
}

/* The alarm must not be set already. A time of NEVER leaves it unset. */
void alarms_set(struct alarms *alarms, struct alarm *alarm, uint64_t time);

/* Does nothing if the alarm is not set. */
void alarms_cancel(struct alarms *alarms, struct alarm *alarm);

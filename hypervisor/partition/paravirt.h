/* A partition's side of the paravirtual interface (include/ephor/paravirt.h). */
#pragma once

#include "ephor/paravirt.h"
#include "lib/base.h"
#include "lib/spinlock.h"

#define NO_CHANNEL UINT8_MAX

/*
 * A guest's number for a link is its slot plus EPHOR_MAX_LINKS times that slot's generation, so a
 * slot can pass to a new peer while the old number leads nowhere. The `link` of a channel or grant
 * is a slot. Channels and grants of an earlier generation get NO_LINK, which never has a peer.
 */
#define NO_LINK EPHOR_MAX_LINKS

struct link {
    struct partition *peer; /* NULL while there is none */
    uint8_t back;           /* the peer's slot for this partition */
    uint32_t generation;
};

struct channel {
    struct spinlock lock; /* also held to change `peer`, so a send needs only this */
    uint8_t kind;         /* atomic; 0: free */
    uint8_t vcpu;
    uint8_t link;
    uint8_t peer_channel;
    uint16_t key;
    uint32_t changes;
    struct partition *peer; /* NULL unless it is connected */
};

struct grant {
    uint64_t gpa;
    uint64_t flush_epoch; /* the peer may reach the pages until it has flushed to this epoch */
    struct mapping *mapping;
    uint16_t pages; /* 0: free */
    uint8_t link;
    bool writable;
    bool revoked;
};

struct mapping {
    uint32_t gpa;
    uint32_t pages;      /* 0: free */
    struct grant *grant; /* NULL once it has been revoked */
};

/* Under links_lock, except where a member says otherwise. */
struct paravirt {
    uint32_t privileges;              /* atomic */
    uint32_t link_mask;               /* atomic; it only grows */
    struct ephor_shared_info *shared; /* set once, after `vector` */
    uint64_t shared_gpa;
    uint8_t vector;
    uint8_t store_channel;
    uint8_t console_channel;
    /*
     * The true counters of the console's rings, since the guest can overwrite the shared ones.
     * Under the PC's lock.
     */
    uint32_t output_read;
    uint32_t input_written;
    void *scratch_page;
    struct link links[NO_LINK + 1];
    struct channel channels[EPHOR_MAX_CHANNELS];
    struct grant grants[EPHOR_MAX_GRANTS];
    struct mapping mappings[EPHOR_MAX_GRANTS];
};

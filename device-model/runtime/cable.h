/*
 * What joins a network card of any kind to its port on one of the loader's switches. A snapshot
 * needs nothing of it: frames on their way are the network's, which may lose them.
 */
#pragma once

#include "board/board.h"
#include "device-model/runtime/large.h"

#define CABLE_BATCH 16 /* places of the inbox, for one request */

struct cable {
    unsigned card; /* its number, for the loader */
    bool is_up;
    bool takes_large; /* the card can handle large frames; set it while the cable is down */
    bool is_cut_off;  /* the loader has died, so the inbox will never be emptied */
    bool is_flooding; /* the last frame sent has yet to reach some ports */
    const struct inbox *inbox;
    struct net_frame *outbox;
    unsigned queued; /* frames that are in the outbox */
    unsigned sent;   /* how many of those have been sent */

    /* The large frame that follows those. It is tried whole, and cut if the loader refuses it. */
    struct large large;
    uint32_t segments_left;
    bool tries_whole;
};

/* For a zeroed cable, which is down. */
void cable_init(struct cable *cable, const struct board_device *description);

/* The functions below need a cable that is up. Taking it down drops the frames in both boxes. */
void cable_set_up(struct cable *cable, bool up);

/* Whether cable_send() has something left to do. */
static inline bool cable_is_sending(const struct cable *cable)
{
    return cable->queued || cable->is_flooding || cable->segments_left;
}

/* The place for the next frame to send, or NULL. cable_queue() says that it has been filled. */
static inline struct net_frame *cable_free_place(const struct cable *cable)
{
    return cable->queued < OUTBOX_FRAMES && !cable->segments_left ? &cable->outbox[cable->queued]
                                                                  : NULL;
}

static inline void cable_queue(struct cable *cable)
{
    cable->queued++;
}

/*
 * The same for a frame whose `header` asks for segments. Only for a card with offloads, and while
 * there is a free place. One that fails large_check() is dropped, and counts as of a bad size.
 */
static inline struct net_frame *cable_large_place(const struct cable *cable)
{
    return &cable->outbox[OUTBOX_FRAMES];
}

void cable_queue_large(struct cable *cable);

/* Sends a bounded part of the outbox. Without a loader, the frames are lost. */
void cable_send(struct cable *cable);

/* How many frames of the inbox to handle in this request. */
unsigned cable_batch(const struct cable *cable);

/*
 * Removes the inbox's oldest frames, and returns whether more wait. Only a frame that finds the
 * inbox empty posts work, so the card must come back for those by itself.
 */
bool cable_take(struct cable *cable, unsigned count, unsigned without_buffer, unsigned malformed);

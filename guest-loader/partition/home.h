/*
 * Gives each partition its *home*, its own subtree of the store. Main and service vCPUs share
 * these.
 */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/store/store.h"

struct home {
    struct store_home store; /* under the lock of home.c */
    struct partition *owner;
    bool watch_fired; /* atomic: the partition is yet to be sent the store's event */
    /* The peer for which each slot is kept. */
    char link_names[EPHOR_MAX_LINKS][CONFIG_MAX_NAME + 1];
};

/* For a service vCPU: answers EPHOR_CALL_STORE. */
int64_t home_serve(struct partition *partition, uint64_t request_address);

/* The rest is for the main vCPU. store.h says what each does. */

void home_init(struct partition *partition);
void home_open(struct partition *partition);
void home_close(struct partition *partition);
void home_link(struct partition *a, unsigned a_link, struct partition *b, unsigned b_link);
void home_unlink(struct partition *partition, unsigned link);
void home_publish(struct partition *partition, const char *path, uint64_t number);
MUST_CHECK bool home_view(struct partition *partition, unsigned index, struct store_view *view);

/* Makes a store request on behalf of the partition. */
int64_t home_request(struct partition *partition, struct ephor_store_request *request);

/* Sends an event to each partition whose watches have fired. */
void home_poll(void);

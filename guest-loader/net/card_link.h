/*
 * Joins a device model's network card to its port on a switch. For the service vCPU that serves the
 * model, so the model is not running meanwhile. Each function implements the board_call of the same
 * name, accepts any arguments, and takes the locks that it needs.
 */
#pragma once

#include "guest-loader/net/switch.h"

struct card_link {
    struct port *port;
    struct inbox *inbox;      /* the model can read it */
    struct net_frame *outbox; /* the model can write it */
    struct net_frame flooded; /* a copy of the frame that the port is flooding */
};

int64_t card_link_send(struct card_link *link, uint64_t first, uint64_t count);
int64_t card_link_send_large(struct card_link *link);
int64_t card_link_take(struct card_link *link, uint64_t count, uint64_t without_buffer,
                       uint64_t malformed);

/* `id` is the partition's. */
void card_link_set(struct card_link *link, bool up, bool takes_large, uint32_t id);

/* Moves frames between a device model's card and its port. */
#include "guest-loader/net/card_link.h"

#include "board/board.h"
#include "ephor/hypercall.h"
#include "lib/bounds.h"
#include "lib/string.h"
#include "lib/x86.h"

/* The most steps in one call. A step sends one frame, or floods a frame to a few more ports. */
#define MAX_STEPS OUTBOX_FRAMES

/* A flood may outlast the call, so it works on a copy: the model could change the checked frame. */
static void send_frame(struct card_link *link, struct net_frame *frame)
{
    frame->header = (struct virtio_net_hdr){.num_buffers = 1};
    switch_send(link->port, frame, rdtsc());
    if (link->port->flood_from)
        memcpy(&link->flooded, frame, offsetof(struct net_frame, bytes) + frame->size);
}

/* The lock is released between steps, so that the main vCPU never waits long for it. */
int64_t card_link_send(struct card_link *link, uint64_t first, uint64_t count)
{
    struct port *port = link->port;
    bool flooding = true;
    uint64_t sent = 0;

    if (!port->inbox || first > OUTBOX_FRAMES || count > OUTBOX_FRAMES - first)
        return EPHOR_E_INVALID;
    for (unsigned steps = 0; steps < MAX_STEPS && (flooding || sent < count); steps++) {
        spin_lock(&port->sending);
        if (port->flood_from)
            switch_flood(port, &link->flooded);
        else if (sent < count)
            send_frame(link, &link->outbox[bounds_mask(first + sent++, OUTBOX_FRAMES)]);
        flooding = port->flood_from;
        spin_unlock(&port->sending);
    }
    return (int64_t)sent | (flooding ? BOARD_STILL_FLOODING : 0);
}

int64_t card_link_send_large(struct card_link *link)
{
    struct port *port = link->port;
    bool is_sent;

    if (!port->inbox || !link->inbox->growth)
        return EPHOR_E_INVALID;
    spin_lock(&port->sending);
    is_sent = switch_send_large(port, &link->outbox[OUTBOX_FRAMES], rdtsc());
    spin_unlock(&port->sending);
    return is_sent;
}

int64_t card_link_take(struct card_link *link, uint64_t count, uint64_t without_buffer,
                       uint64_t malformed)
{
    struct port *port = link->port;
    bool is_valid;

    spin_lock(&port->receiving);
    is_valid = count <= link->inbox->count && without_buffer <= count &&
               malformed <= count - without_buffer;
    if (is_valid) {
        inbox_remove(link->inbox, (unsigned)count);
        port->counters.dropped[PORT_SMALL_BUFFER] += without_buffer;
        port->counters.dropped[PORT_BAD_SIZE] += malformed;
    }
    spin_unlock(&port->receiving);
    return is_valid ? 0 : EPHOR_E_INVALID;
}

void card_link_set(struct card_link *link, bool up, bool takes_large, uint32_t id)
{
    struct port *port = link->port;

    spin_lock(&port->receiving);
    port->takes_large = takes_large && link->inbox->growth;
    spin_unlock(&port->receiving);
    spin_lock(&port->sending);
    if (up)
        switch_port_up(port, link->inbox, id);
    else
        switch_port_down(port);
    spin_unlock(&port->sending);
}

/*
 * The virtio network device (Virtio 1.2, section 5.1), without offloads: between a guest's queues
 * and its port on a switch.
 */
#include "guest-loader/virtio/net.h"

#include "lib/atomic.h"
#include "lib/string.h"
#include "lib/x86.h"

#define BUDGET      16 /* frames in each direction, for one call to serve() */
#define HEADER_SIZE ((uint32_t)sizeof(struct virtio_net_hdr))

static struct net *owner(struct virtio *virtio)
{
    return container_of(virtio, struct net, virtio);
}

/* The header asks only for offloads, so it is not read. The switch counts a frame too large. */
static bool take_frame(struct net *net)
{
    struct net_frame *frame = &net->outgoing;

    if (!virtq_pop(&net->virtio, VIRTIO_NET_TRANSMITQ, &net->chain))
        return false;
    frame->size = net->chain.readable > HEADER_SIZE ? net->chain.readable - HEADER_SIZE : 0;
    if (!virtq_read(&net->virtio, &net->chain, HEADER_SIZE, frame->bytes,
                    (uint32_t)min_u64(frame->size, sizeof(frame->bytes))))
        return false;
    virtq_push(&net->virtio, VIRTIO_NET_TRANSMITQ, net->chain.head, 0);
    return true;
}

/* Sends the next frame, or goes on flooding the last. Returns false if there is neither. */
static bool transmit_step(struct net *net)
{
    struct port *port = net->port;
    /* Another CPU can end a flood, but not begin one. */
    bool flooding = atomic_get(&port->flood_from);

    if (!flooding && !take_frame(net))
        return false;
    spin_lock(&port->network->lock);
    if (flooding)
        switch_flood(port, &net->outgoing);
    else
        switch_send(port, &net->outgoing, rdtsc());
    spin_unlock(&port->network->lock);
    return true;
}

static bool transmit(struct net *net)
{
    const struct virtq *queue = &net->virtio.state.queues[VIRTIO_NET_TRANSMITQ];
    unsigned steps = 0;

    /* Publishing also sees whether the queue is idle, in the same hypercall. */
    while (steps < BUDGET && transmit_step(net)) {
        if (++steps == BUDGET || !virtq_has_heads(queue))
            virtq_publish(&net->virtio, VIRTIO_NET_TRANSMITQ);
    }
    return steps == BUDGET;
}

/* Returns false if the driver has no buffer. One that is too small is kept for the next frame. */
static bool give_frame(struct net *net, const struct net_frame *frame)
{
    if (!virtq_pop(&net->virtio, VIRTIO_NET_RECEIVEQ, &net->chain))
        return false;
    if (net->chain.writable < HEADER_SIZE + frame->size) {
        virtq_unpop(&net->virtio, VIRTIO_NET_RECEIVEQ, 1);
        atomic_add(&net->port->counters.dropped[PORT_SMALL_BUFFER], 1);
        return true;
    }
    virtq_write(&net->virtio, &net->chain, 0, &frame->header, HEADER_SIZE + frame->size);
    virtq_push(&net->virtio, VIRTIO_NET_RECEIVEQ, net->chain.head, HEADER_SIZE + frame->size);
    return true;
}

/* Returns whether there are more. */
static bool remove_frames(struct net *net, unsigned count)
{
    bool more;

    spin_lock(&net->port->network->lock);
    inbox_remove(&net->inbox, count);
    more = net->inbox.count > 0;
    spin_unlock(&net->port->network->lock);
    return more;
}

/*
 * Once the driver's buffers are used up, nothing but its doorbell resumes this. So a flood takes
 * no more of a guest's time than the guest offers it.
 */
static bool receive(struct net *net)
{
    unsigned batch = (unsigned)min_u64(atomic_get(&net->inbox.count), BUDGET);
    unsigned done = 0;

    while (done < batch && give_frame(net, inbox_at(&net->inbox, done)))
        done++;
    if (done == 0)
        return false;
    virtq_publish(&net->virtio, VIRTIO_NET_RECEIVEQ);
    return remove_frames(net, done) && done == batch;
}

static FLATTEN bool serve(struct virtio *virtio)
{
    struct net *net = owner(virtio);
    struct port *port = net->port;
    bool more;

    if (!port->inbox) {
        spin_lock(&port->network->lock);
        switch_port_up(port, &net->inbox, virtio->function.bus->id);
        spin_unlock(&port->network->lock);
    }
    more = transmit(net);
    return receive(net) || more;
}

static void reset(struct virtio *virtio)
{
    struct port *port = owner(virtio)->port;

    spin_lock(&port->network->lock);
    switch_port_down(port);
    spin_unlock(&port->network->lock);
}

static const struct virtio_type type = {
    .id = VIRTIO_ID_NET,
    .class_code = PCI_CLASS_ETHERNET,
    .queue_count = VIRTIO_NET_QUEUES,
    .queue_size = VIRTQ_MAX_SIZE,
    .serve = serve,
    .reset = reset,
};

void net_init(struct net *net, struct port *port)
{
    struct virtio_net_config config = {.status = VIRTIO_NET_S_LINK_UP, .mtu = ETHERNET_MTU};

    memcpy(config.mac, &port->address, sizeof(config.mac));
    net->port = port;
    net->outgoing.header.num_buffers = 1;
    virtio_init(&net->virtio, &type, VIRTIO_NET_F_MAC | VIRTIO_NET_F_STATUS | VIRTIO_NET_F_MTU,
                &config, sizeof(config));
}

/*
 * The virtio network device (Virtio 1.2, section 5.1), without offloads: between a guest's queues
 * and its port on one of the loader's switches.
 */
#include "device-model/virtio/net.h"

#include "device-model/runtime/loader.h"
#include "lib/atomic.h"
#include "lib/string.h"

#define RECEIVE_BUDGET 16 /* frames, for one call to serve() */
#define HEADER_SIZE    ((uint32_t)sizeof(struct virtio_net_hdr))

static struct net *owner(struct virtio *virtio)
{
    return container_of(virtio, struct net, virtio);
}

/* The header could only ask for offloads, so it is skipped. The switch drops an oversized frame. */
static bool take_frame(struct net *net, struct net_frame *frame)
{
    if (!virtq_pop(&net->virtio, VIRTIO_NET_TRANSMITQ, &net->chain))
        return false;
    frame->size = net->chain.readable > HEADER_SIZE ? net->chain.readable - HEADER_SIZE : 0;
    if (!virtq_read(&net->virtio, &net->chain, HEADER_SIZE, frame->bytes,
                    (uint32_t)min_u64(frame->size, sizeof(frame->bytes))))
        return false;
    virtq_push(&net->virtio, VIRTIO_NET_TRANSMITQ, net->chain.head, 0);
    return true;
}

static bool is_sending(const struct net *net)
{
    return net->sent < net->taken || net->is_flooding;
}

static void fill_outbox(struct net *net)
{
    net->taken = 0;
    net->sent = 0;
    while (net->taken < OUTBOX_FRAMES && take_frame(net, &net->outbox[net->taken]))
        net->taken++;
    virtq_publish(&net->virtio, VIRTIO_NET_TRANSMITQ);
}

/* Returns whether there is more to send. Without a loader, the frames are lost. */
static bool transmit(struct net *net)
{
    int64_t result;

    if (!is_sending(net))
        fill_outbox(net);
    if (!is_sending(net))
        return false;
    result = loader_card_send(net->card, net->sent, net->taken - net->sent);
    net->sent = result < 0 ? net->taken : net->sent + (unsigned)(result % BOARD_STILL_FLOODING);
    net->is_flooding = result >= BOARD_STILL_FLOODING;
    return is_sending(net) || !net->virtio.state.queues[VIRTIO_NET_TRANSMITQ].idle;
}

/* Copies a frame into `net->chain`. False if that is too small; it is kept for the next frame. */
static bool give_frame(struct net *net, const struct net_frame *frame)
{
    if (net->chain.writable < HEADER_SIZE + frame->size) {
        virtq_unpop(&net->virtio, VIRTIO_NET_RECEIVEQ, 1);
        return false;
    }
    virtq_write(&net->virtio, &net->chain, 0, &frame->header, HEADER_SIZE + frame->size);
    virtq_push(&net->virtio, VIRTIO_NET_RECEIVEQ, net->chain.head, HEADER_SIZE + frame->size);
    return true;
}

/*
 * Once the driver's buffers are used up, only its doorbell resumes receiving. So a flood takes no
 * more of a guest's time than the guest offers.
 */
static bool receive(struct net *net)
{
    unsigned batch = (unsigned)min_u64(atomic_get(&net->inbox->count), RECEIVE_BUDGET);
    unsigned without_buffer = 0;
    unsigned done = 0;

    for (; done < batch && virtq_pop(&net->virtio, VIRTIO_NET_RECEIVEQ, &net->chain); done++)
        without_buffer += !give_frame(net, inbox_at(net->inbox, done));
    if (done == 0)
        return false;
    virtq_publish(&net->virtio, VIRTIO_NET_RECEIVEQ);
    net->is_cut_off = !loader_card_take(net->card, done, without_buffer);
    /* Only a frame that finds the inbox empty posts work, so look again after the removal. */
    return done == batch && atomic_get(&net->inbox->count) > 0;
}

static FLATTEN bool serve(struct virtio *virtio)
{
    struct net *net = owner(virtio);
    bool more;

    if (unlikely(!net->is_up)) {
        net->is_up = true;
        loader_card_link(net->card, true);
    }
    more = transmit(net);
    return (!net->is_cut_off && receive(net)) || more;
}

static void reset(struct virtio *virtio)
{
    struct net *net = owner(virtio);

    if (net->is_up)
        loader_card_link(net->card, false);
    net->is_up = false;
    net->sent = net->taken;
    net->is_flooding = false;
}

static const struct virtio_type type = {
    .id = VIRTIO_ID_NET,
    .class_code = PCI_CLASS_ETHERNET,
    .queue_count = VIRTIO_NET_QUEUES,
    .queue_size = VIRTQ_MAX_SIZE,
    .serve = serve,
    .reset = reset,
};

static void power_on(struct device *device, const struct board_device *description)
{
    struct virtio_net_config config = {.status = VIRTIO_NET_S_LINK_UP, .mtu = ETHERNET_MTU};
    struct net *net = owner(virtio_of(device));

    memcpy(config.mac, description->card.address, sizeof(config.mac));
    net->card = description->number;
    net->inbox = (const struct inbox *)description->card.inbox;
    net->outbox = (struct net_frame *)description->card.outbox;
    virtio_plug(&net->virtio, &type, VIRTIO_NET_F_MAC | VIRTIO_NET_F_STATUS | VIRTIO_NET_F_MTU,
                &config, sizeof(config));
}

const struct device_type net_type = VIRTIO_DEVICE_TYPE(power_on);

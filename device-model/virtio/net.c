/*
 * The virtio network device (Virtio 1.2, section 5.1), without offloads: between a guest's queues
 * and its port on one of the loader's switches.
 */
#include "device-model/virtio/net.h"

#include "lib/string.h"

#define HEADER_SIZE        ((uint32_t)sizeof(struct virtio_net_hdr))
#define LEGACY_HEADER_SIZE ((uint32_t)offsetof(struct virtio_net_hdr, num_buffers))

static struct net *owner(struct virtio *virtio)
{
    return container_of(virtio, struct net, virtio);
}

/* The header could only ask for offloads, so it is skipped. The switch drops an oversized frame. */
static bool take_frame(struct net *net, struct net_frame *frame)
{
    uint32_t header = net->header_size;

    if (!virtq_pop(&net->virtio, VIRTIO_NET_TRANSMITQ, &net->chain))
        return false;
    frame->size = net->chain.readable > header ? net->chain.readable - header : 0;
    if (!virtq_read(&net->virtio, &net->chain, header, frame->bytes,
                    (uint32_t)min_u64(frame->size, sizeof(frame->bytes))))
        return false;
    virtq_push(&net->virtio, VIRTIO_NET_TRANSMITQ, net->chain.head, 0);
    return true;
}

static void fill_outbox(struct net *net)
{
    struct net_frame *frame;

    while ((frame = cable_free_place(&net->cable)) && take_frame(net, frame))
        cable_queue(&net->cable);
    virtq_publish(&net->virtio, VIRTIO_NET_TRANSMITQ);
}

/* Returns whether there is more to send. */
static bool transmit(struct net *net)
{
    if (!cable_is_sending(&net->cable))
        fill_outbox(net);
    if (!cable_is_sending(&net->cable))
        return false;
    cable_send(&net->cable);
    return cable_is_sending(&net->cable) || !net->virtio.state.queues[VIRTIO_NET_TRANSMITQ].idle;
}

static NOINLINE void write_legacy_frame(struct net *net, const struct net_frame *frame)
{
    virtq_write(&net->virtio, &net->chain, 0, &frame->header, LEGACY_HEADER_SIZE);
    virtq_write(&net->virtio, &net->chain, LEGACY_HEADER_SIZE, frame->bytes, frame->size);
}

/* Copies a frame into `net->chain`. False if that is too small; it is kept for the next frame. */
static bool give_frame(struct net *net, const struct net_frame *frame)
{
    uint32_t size = net->header_size + frame->size;

    if (net->chain.writable < size) {
        virtq_unpop(&net->virtio, VIRTIO_NET_RECEIVEQ, 1);
        return false;
    }
    if (unlikely(net->virtio.is_legacy))
        write_legacy_frame(net, frame);
    else
        virtq_write(&net->virtio, &net->chain, 0, &frame->header, size);
    virtq_push(&net->virtio, VIRTIO_NET_RECEIVEQ, net->chain.head, size);
    return true;
}

/*
 * Once the driver's buffers are used up, only its doorbell resumes receiving. So a flood takes no
 * more of a guest's time than the guest offers.
 */
static bool receive(struct net *net)
{
    unsigned batch = cable_batch(&net->cable);
    unsigned without_buffer = 0;
    unsigned done = 0;

    for (; done < batch && virtq_pop(&net->virtio, VIRTIO_NET_RECEIVEQ, &net->chain); done++)
        without_buffer += !give_frame(net, inbox_at(net->cable.inbox, done));
    if (done == 0)
        return false;
    virtq_publish(&net->virtio, VIRTIO_NET_RECEIVEQ);
    return cable_take(&net->cable, done, without_buffer) && done == batch;
}

static FLATTEN bool serve(struct virtio *virtio)
{
    struct net *net = owner(virtio);
    bool more;

    cable_set_up(&net->cable, true);
    more = transmit(net);
    return receive(net) || more;
}

static void reset(struct virtio *virtio)
{
    cable_set_up(&owner(virtio)->cable, false);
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
    cable_init(&net->cable, description);
    net->virtio.is_legacy = description->kind == BOARD_LEGACY_NET;
    net->header_size = net->virtio.is_legacy ? LEGACY_HEADER_SIZE : HEADER_SIZE;
    virtio_plug(&net->virtio, &type, VIRTIO_NET_F_MAC | VIRTIO_NET_F_STATUS | VIRTIO_NET_F_MTU,
                &config, sizeof(config));
}

const struct device_type net_type = VIRTIO_DEVICE_TYPE(power_on);

/*
 * The virtio network device (Virtio 1.2, section 5.1): between a guest's queues and its port on one
 * of the loader's switches.
 *
 * With offloads, a large TCP packet goes whole, and without a checksum, to a guest that takes it
 * so. Every other frame is finished before it leaves this model.
 */
#include "device-model/virtio/net.h"

#include "lib/ip_bits.h"
#include "lib/string.h"

#define HEADER_SIZE        ((uint32_t)sizeof(struct virtio_net_hdr))
#define LEGACY_HEADER_SIZE ((uint32_t)offsetof(struct virtio_net_hdr, num_buffers))

#define FEATURES (VIRTIO_NET_F_MAC | VIRTIO_NET_F_STATUS | VIRTIO_NET_F_MTU)

/* A driver gets large frames only if it has accepted all of these. */
#define TAKES_LARGE (VIRTIO_NET_F_GUEST_CSUM | VIRTIO_NET_F_GUEST_TSO4 | VIRTIO_NET_F_GUEST_TSO6)

#define OFFLOADS                                                                                   \
    (VIRTIO_NET_F_CSUM | VIRTIO_NET_F_HOST_TSO4 | VIRTIO_NET_F_HOST_TSO6 | TAKES_LARGE |           \
     VIRTIO_NET_F_MRG_RXBUF)

/* The interrupt for sent frames waits for this fraction of a second, as on a real card. */
#define SENT_DELAYS_PER_SECOND 10000

enum delivery {
    DELIVERED,
    NEEDS_BUFFERS, /* the frame waits for the driver's doorbell */
    TOO_SMALL,     /* the buffers are kept for the next frame */
    MALFORMED,
    DELIVERIES,
};

static struct net *owner(struct virtio *virtio)
{
    return container_of(virtio, struct net, virtio);
}

/* The switch drops a frame of a wrong size, so no more is read than there is `room` for. */
static bool read_frame(struct net *net, struct net_frame *frame, size_t room)
{
    uint32_t header = net->header_size;

    frame->size = net->chain.readable > header ? net->chain.readable - header : 0;
    return virtq_read(&net->virtio, &net->chain, header, frame_bytes(frame),
                      (uint32_t)min_u64(frame->size, room));
}

static NOINLINE FLATTEN bool queue_large(struct net *net, const struct virtio_net_hdr *header)
{
    struct net_frame *frame = cable_large_place(&net->cable);

    frame->header = *header;
    if (!read_frame(net, frame, LARGE_FRAME_MAX))
        return false;
    cable_queue_large(&net->cable);
    return true;
}

/* Moves the frame of `net->chain` into the outbox. Without offloads, its header is not read. */
static bool queue_frame(struct net *net, struct net_frame *frame)
{
    struct virtio_net_hdr header = {0};

    if (virtio_has(&net->virtio, VIRTIO_NET_F_CSUM) &&
        !virtq_read(&net->virtio, &net->chain, 0, &header, HEADER_SIZE))
        return false;
    if (header.gso_type != VIRTIO_NET_HDR_GSO_NONE)
        return queue_large(net, &header);
    if (!read_frame(net, frame, sizeof(frame->bytes)))
        return false;
    if (header.flags & VIRTIO_NET_HDR_F_NEEDS_CSUM && !frame_is_large(frame))
        offload_checksum(frame, header.csum_start, frame->size,
                         header.csum_start + header.csum_offset);
    cable_queue(&net->cable);
    return true;
}

static void set_sent_interrupt(struct net *net, uint64_t time)
{
    net->sent_interrupt_at = time;
    pc_note_change(net->virtio.device.pc);
}

/*
 * A driver takes back what it has sent whenever it sends or receives, and then moves its event
 * index on. So a busy one needs no interrupt for that, and each new wish replaces the one before.
 */
static void delay_sent_interrupt(struct net *net)
{
    struct virtq *queue = &net->virtio.state.queues[VIRTIO_NET_TRANSMITQ];
    const struct pc *pc = net->virtio.device.pc;

    if (!queue->owes_interrupt || !virtio_has(&net->virtio, VIRTIO_F_EVENT_IDX))
        return;
    queue->owes_interrupt = false;
    set_sent_interrupt(net, pc->now + pc->page->tsc_hz / SENT_DELAYS_PER_SECOND);
}

static void fill_outbox(struct net *net)
{
    struct net_frame *frame;

    while ((frame = cable_free_place(&net->cable)) &&
           virtq_pop(&net->virtio, VIRTIO_NET_TRANSMITQ, &net->chain) && queue_frame(net, frame))
        virtq_push(&net->virtio, VIRTIO_NET_TRANSMITQ, net->chain.head, 0);
    virtq_publish(&net->virtio, VIRTIO_NET_TRANSMITQ);
    delay_sent_interrupt(net);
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

/*
 * Copies the frame's bytes from `done` on into further chains, and counts those in the header. It
 * gives up after more buffers than a queue has, so that the work is bounded.
 */
static enum delivery merge_rest(struct net *net, const struct net_frame *frame, uint32_t done,
                                struct virtio_net_hdr *header)
{
    unsigned most = net->virtio.state.queues[VIRTIO_NET_RECEIVEQ].size;
    struct virtq_chain *chain = &net->merged;

    for (unsigned buffers = net->chain.count; done < frame->size; buffers += chain->count) {
        uint32_t size;

        if (buffers >= most)
            return TOO_SMALL;
        if (!virtq_pop(&net->virtio, VIRTIO_NET_RECEIVEQ, chain))
            return NEEDS_BUFFERS;
        size = (uint32_t)min_u64(chain->writable, frame->size - done);
        virtq_write(&net->virtio, chain, 0, frame_bytes(frame) + done, size);
        virtq_push(&net->virtio, VIRTIO_NET_RECEIVEQ, chain->head, size);
        header->num_buffers++;
        done += size;
    }
    return DELIVERED;
}

/* Copies a header and a frame into `net->chain`, and into more chains if the driver merges them. */
static enum delivery give_in_pieces(struct net *net, const struct net_frame *frame,
                                    struct virtio_net_hdr header)
{
    uint32_t size = (uint32_t)min_u64(net->header_size + frame->size, net->chain.writable);
    bool merges = virtio_has(&net->virtio, VIRTIO_NET_F_MRG_RXBUF);
    enum delivery delivery = TOO_SMALL;

    virtq_push(&net->virtio, VIRTIO_NET_RECEIVEQ, net->chain.head, size);
    if (size >= net->header_size + (merges ? 0 : frame->size))
        delivery = merge_rest(net, frame, size - net->header_size, &header);
    if (delivery != DELIVERED) {
        virtq_rewind(&net->virtio, VIRTIO_NET_RECEIVEQ, header.num_buffers);
        return delivery;
    }
    virtq_write(&net->virtio, &net->chain, 0, &header, net->header_size);
    virtq_write(&net->virtio, &net->chain, net->header_size, frame_bytes(frame),
                size - net->header_size);
    return DELIVERED;
}

/* The sender's model may lie. So the guest gets a header that is made of what has been checked. */
static bool describe_large(const struct net_frame *frame, struct virtio_net_hdr *header)
{
    struct large large;

    if (!large_check(frame, &large) || !large_may_pass(&large))
        return false;
    header->flags = VIRTIO_NET_HDR_F_NEEDS_CSUM;
    header->gso_type = frame->header.gso_type;
    header->hdr_len = (uint16_t)large.headers;
    header->gso_size = (uint16_t)large.layout.mss;
    header->csum_start = (uint16_t)large.layout.transport;
    header->csum_offset = TCP_CHECKSUM;
    return true;
}

static NOINLINE FLATTEN enum delivery give_other(struct net *net, const struct net_frame *frame)
{
    struct virtio_net_hdr header = {.num_buffers = 1};

    if (frame_is_large(frame) && !describe_large(frame, &header)) {
        virtq_unpop(&net->virtio, VIRTIO_NET_RECEIVEQ, 1);
        return MALFORMED;
    }
    return give_in_pieces(net, frame, header);
}

static enum delivery give_frame(struct net *net, const struct net_frame *frame)
{
    uint32_t size = HEADER_SIZE + frame->size;

    if (!virtq_pop(&net->virtio, VIRTIO_NET_RECEIVEQ, &net->chain))
        return NEEDS_BUFFERS;
    if (frame_is_large(frame) || net->chain.writable < size || net->virtio.is_legacy)
        return give_other(net, frame);
    virtq_write(&net->virtio, &net->chain, 0, &frame->header, size);
    virtq_push(&net->virtio, VIRTIO_NET_RECEIVEQ, net->chain.head, size);
    return DELIVERED;
}

/*
 * Once the driver's buffers are used up, only its doorbell resumes receiving. So a flood takes no
 * more of a guest's time than the guest offers.
 */
static bool receive(struct net *net)
{
    unsigned batch = cable_batch(&net->cable);
    unsigned counts[DELIVERIES] = {0};
    unsigned done = 0;

    for (unsigned places = 0; done < batch && places < CABLE_BATCH; done++) {
        const struct net_frame *frame = inbox_at(net->cable.inbox, places);

        counts[give_frame(net, frame)]++;
        if (counts[NEEDS_BUFFERS])
            break;
        places += FRAME_PLACES(frame->size);
    }
    if (done == 0)
        return false;
    virtq_publish(&net->virtio, VIRTIO_NET_RECEIVEQ);
    return cable_take(&net->cable, done, counts[TOO_SMALL], counts[MALFORMED]) &&
           !counts[NEEDS_BUFFERS];
}

static FLATTEN bool serve(struct virtio *virtio)
{
    struct net *net = owner(virtio);
    bool more;

    if (unlikely(!net->cable.is_up)) {
        net->cable.takes_large = (virtio->state.accepted & TAKES_LARGE) == TAKES_LARGE;
        cable_set_up(&net->cable, true);
    }
    more = transmit(net);
    if (virtio->device.pc->now >= net->sent_interrupt_at) {
        virtq_remind(virtio, VIRTIO_NET_TRANSMITQ);
        set_sent_interrupt(net, NEVER);
    }
    return receive(net) || more;
}

/* One that has passed must stand, if a request for another device has come before serve(). */
static uint64_t deadline(const struct virtio *virtio)
{
    uint64_t time = container_of(virtio, const struct net, virtio)->sent_interrupt_at;

    return virtio_is_live(virtio) ? max_u64(time, virtio->device.pc->now + 1) : time;
}

static void reset(struct virtio *virtio)
{
    cable_set_up(&owner(virtio)->cable, false);
    set_sent_interrupt(owner(virtio), NEVER);
}

/* The interrupt for sent frames may have been waiting when the snapshot was made. */
static void load(struct virtio *virtio, const struct snapshot_virtio *image)
{
    if (image->accepted & VIRTIO_F_EVENT_IDX)
        set_sent_interrupt(owner(virtio), virtio->device.pc->now);
}

static const struct virtio_type type = {
    .id = VIRTIO_ID_NET,
    .class_code = PCI_CLASS_ETHERNET,
    .queue_count = VIRTIO_NET_QUEUES,
    .queue_size = VIRTQ_MAX_SIZE,
    .serve = serve,
    .reset = reset,
    .deadline = deadline,
    .load = load,
};

static void power_on(struct device *device, const struct board_device *description)
{
    struct virtio_net_config config = {.status = VIRTIO_NET_S_LINK_UP, .mtu = ETHERNET_MTU};
    struct net *net = owner(virtio_of(device));

    memcpy(config.mac, description->card.address, sizeof(config.mac));
    cable_init(&net->cable, description);
    net->virtio.is_legacy = description->kind == BOARD_LEGACY_NET;
    net->header_size = net->virtio.is_legacy ? LEGACY_HEADER_SIZE : HEADER_SIZE;
    net->sent_interrupt_at = NEVER;
    virtio_plug(&net->virtio, &type, FEATURES | (description->card.growth ? OFFLOADS : 0), &config,
                sizeof(config));
}

const struct device_type net_type = VIRTIO_DEVICE_TYPE(power_on);

/*
 * The socket device as a device of the board. A snapshot holds its queues but no connection: the
 * peers take a restored partition for a new run, and its driver is told that the transport was
 * reset.
 */
#include "device-model/vsock/parts.h"

static struct vsock *owner(struct virtio *virtio)
{
    return container_of(virtio, struct vsock, virtio);
}

static void announce_reset(struct vsock *vsock)
{
    const uint32_t event = VIRTIO_VSOCK_EVENT_TRANSPORT_RESET;
    struct virtio *virtio = &vsock->virtio;

    if (!virtio_is_live(virtio) || !virtq_pop(virtio, VIRTIO_VSOCK_EVENT, &vsock->chain))
        return;
    virtq_write(virtio, &vsock->chain, 0, &event, sizeof(event));
    virtq_push(virtio, VIRTIO_VSOCK_EVENT, vsock->chain.head, sizeof(event));
    virtq_publish(virtio, VIRTIO_VSOCK_EVENT);
    vsock->owes_reset_event = false;
}

/* The lanes come first, so that a request of the guest's finds the peers as they are now. */
static bool serve(struct virtio *virtio)
{
    struct vsock *vsock = owner(virtio);
    bool more;

    if (vsock->owes_reset_event)
        announce_reset(vsock);
    more = receive_from_peers(vsock);
    if (virtio_is_live(virtio))
        more |= send_from_guest(vsock);
    more |= send_to_peers(vsock);
    if (virtio_is_live(virtio)) {
        more |= receive_from_device(vsock);
        virtq_publish(virtio, VIRTIO_VSOCK_RX);
    }
    return more;
}

static void reset(struct virtio *virtio)
{
    struct vsock *vsock = owner(virtio);

    vsock->refusals.count = 0;
    vsock->is_restored = vsock->owes_reset_event = false;
    for (unsigned i = 0; i < vsock->connection_end; i++) {
        if (vsock->connections[i].is_used)
            connection_end_for_guest(vsock, &vsock->connections[i]);
    }
    virtio_post_work(virtio);
}

static void load(struct virtio *virtio, const struct snapshot_virtio *image)
{
    struct vsock *vsock = owner(virtio);

    vsock->is_restored = vsock->owes_reset_event = image->status != 0;
}

static const struct virtio_type type = {
    .id = VIRTIO_ID_VSOCK,
    .class_code = PCI_CLASS_OTHER,
    .queue_count = VIRTIO_VSOCK_QUEUES,
    .queue_size = VSOCK_QUEUE_SIZE,
    .serve = serve,
    .reset = reset,
    .load = load,
};

static void power_on(struct device *device, const struct board_device *description)
{
    struct vsock *vsock = owner(virtio_of(device));
    uint64_t guest_cid = description->vsock.cid;

    vsock->cid = description->vsock.cid;
    vsock->lanes = (const struct lane *)description->vsock.lanes;
    vsock->outbox = (struct lane_message *)description->vsock.outbox;
    virtio_plug(&vsock->virtio, &type, 0, &guest_cid, sizeof(guest_cid));
}

/* Without a driver the peers are still answered: their requests are refused. */
static bool work(struct device *device)
{
    struct virtio *virtio = virtio_of(device);

    return virtio_is_live(virtio) ? virtio_work(device) : serve(virtio);
}

/* A deadline that has passed stands until work() has ended the rest. */
static void drive(struct device *device, struct pc_outputs *outputs)
{
    const struct vsock *vsock = owner(virtio_of(device));

    for (unsigned link = 0; link < EPHOR_MAX_LINKS && !vsock->is_cut_off; link++) {
        if (vsock->links[link].rests_until)
            pc_note_deadline(outputs, vsock->links[link].rests_until);
    }
}

const struct device_type vsock_type = {
    .reset = power_on,
    .work = work,
    .drive = drive,
    .save = virtio_save,
    .check = virtio_check,
    .load = virtio_load,
};

/* The socket device and its peers, on the host. */
#include "tests/unit/virtio/vsock_rig.h"

#include "lib/format.h"
#include "lib/string.h"

struct vsock rig_device;

static struct lane lanes[EPHOR_MAX_LINKS];
static struct lane_message outbox;

/* The guest is on each peer's link 0. */
static struct peer {
    struct lanes_end end;
    struct lane lane;
    struct lane_message outbox;
} peers[RIG_PEERS];

void rig_set_peer(unsigned number, bool runs)
{
    struct peer *peer = &peers[number];
    struct lanes_end *own = &fake_guest.board.lanes;

    peer->lane.written = peer->lane.taken = 0;
    peer->lane.peer = RIG_CID;
    peer->end = (struct lanes_end){FAKE_GUEST_ID, &peer->lane, &peer->outbox,
                                   .far[0] = {runs ? own : NULL, number}};
    own->far[number] = (struct lanes_far){runs ? &peer->end : NULL, 0};
    format(lanes[number].name, sizeof(lanes[number].name), "peer%u", number);
    lanes[number].peer = align_down(lanes[number].peer, LANE_CHANGE) + LANE_CHANGE +
                         (runs ? RIG_PEER_CID(number) : 0);
    fake_guest.work_posted = true;
}

void rig_plug(void)
{
    for (unsigned i = 0; i < RIG_PEERS; i++)
        memset(&lanes[i], 0, offsetof(struct lane, packets));
    fake_guest.board.lanes = (struct lanes_end){FAKE_GUEST_ID, lanes, &outbox, .is_open = true};
    /* The buffers are left as they are, which saves the fuzzer's time. */
    fake_guest_add(&vsock_type, &rig_device, offsetof(struct vsock, buffers),
                   (struct board_device){.vsock = {RIG_CID, (uintptr_t)lanes, (uintptr_t)&outbox}});
    for (unsigned i = 0; i < RIG_PEERS; i++)
        rig_set_peer(i, true);
    fake_guest_settle();
}

void rig_init(void)
{
    fake_guest_init();
    rig_plug();
}

bool rig_peer_send(unsigned number, struct virtio_vsock_hdr header, const void *data)
{
    struct peer *peer = &peers[number];

    peer->outbox.header = header;
    if (data)
        memcpy(peer->outbox.data, data, header.len);
    return lanes_send(&peer->end, 0, RIG_CID, data ? header.len : 0) == 0;
}

const struct lane_packet *rig_peer_take(unsigned number)
{
    struct peer *peer = &peers[number];
    const struct lane_packet *packet = &peer->lane.packets[peer->lane.taken % LANE_PACKETS];

    return lanes_take(&peer->end, 0, 1) == 0 ? packet : NULL;
}

struct virtio_vsock_hdr rig_from_guest(uint32_t cid, uint32_t port, enum virtio_vsock_op op)
{
    return (struct virtio_vsock_hdr){RIG_CID,
                                     cid,
                                     port,
                                     RIG_PEER_PORT,
                                     .type = VIRTIO_VSOCK_TYPE_STREAM,
                                     .op = (uint16_t)op,
                                     .buf_alloc = RIG_CREDIT};
}

struct virtio_vsock_hdr rig_from_peer(uint32_t port, enum virtio_vsock_op op)
{
    return (struct virtio_vsock_hdr){
        .src_port = RIG_PEER_PORT, .dst_port = port, .op = (uint16_t)op, .buf_alloc = RIG_CREDIT};
}

/*
 * The socket device between a hostile driver and hostile peers. Its work stays bounded and comes to
 * an end, and no link gets more than its share. After a reset every connection is free again, and
 * a peer's request reaches the guest under that peer's CID.
 */
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/hostile_driver.h"
#include "tests/unit/virtio/vsock_rig.h"

#define FEW_PORTS 4
#define HEADER    ((uint32_t)sizeof(struct virtio_vsock_hdr))

static uint32_t pick_port(void)
{
    return fuzz_flag() ? fuzz_below(FEW_PORTS) : fuzz_byte();
}

static enum virtio_vsock_op pick_op(void)
{
    static const enum virtio_vsock_op usual[] = {VIRTIO_VSOCK_OP_REQUEST, VIRTIO_VSOCK_OP_RW};

    return fuzz_flag() ? FUZZ_PICK(usual) : fuzz_below(VIRTIO_VSOCK_OP_CREDIT_REQUEST + 2);
}

static void vary(struct virtio_vsock_hdr *header)
{
    header->flags = fuzz_byte();
    if (fuzz_below(4))
        return;
    header->buf_alloc = (uint32_t)fuzz_magnitude(32);
    header->fwd_cnt = (uint32_t)fuzz_magnitude(32);
}

static void let_guest_send(struct hostile_driver *hostile)
{
    struct virtio_vsock_hdr *header = (void *)hostile->data;
    unsigned peer = fuzz_below(RIG_PEERS + 2);
    uint32_t port = pick_port();

    *header = rig_from_guest(RIG_PEER_CID(peer), port, pick_op());
    if (peer == RIG_PEERS) {
        header->dst_cid = VIRTIO_VSOCK_HOST_CID;
        header->dst_port = VSOCK_DIRECTORY_PORT;
    }
    header->len = (uint32_t)fuzz_magnitude(15);
    vary(header);
    hostile_submit(hostile, VIRTIO_VSOCK_TX,
                   &(struct driver_buffer){header, HEADER + header->len, false}, 1);
}

static void let_peer_send(const uint8_t *data)
{
    uint32_t port = pick_port();
    struct virtio_vsock_hdr header = rig_from_peer(port, pick_op());
    bool has_data = fuzz_flag();

    header.len = (uint32_t)fuzz_magnitude(has_data ? 12 : 32);
    vary(&header);
    rig_peer_send(fuzz_below(RIG_PEERS), header, has_data ? data : NULL);
}

static void act(struct hostile_driver *hostile)
{
    unsigned peer = fuzz_below(RIG_PEERS);
    struct driver_buffer room = {hostile->data + HOSTILE_DATA / 2, HEADER + 1, true};

    switch (fuzz_below(16)) {
    case 0:
        hostile_restart(hostile, DRIVER_MAX_QUEUE);
        break;
    case 1:
        rig_set_peer(peer, fuzz_below(4));
        break;
    case 2 ... 4:
        let_guest_send(hostile);
        break;
    case 5 ... 7:
        let_peer_send(hostile->data);
        break;
    case 8 ... 10:
        room.size += (uint32_t)fuzz_magnitude(13);
        hostile_submit(hostile, VIRTIO_VSOCK_RX, &room, 1);
        break;
    case 11 ... 12:
        rig_peer_take(peer);
        break;
    case 13:
        fake_guest.now += NS_PER_MS;
        fake_guest.work_posted = true;
        fake_guest_work();
        break;
    default:
        hostile_step(hostile);
    }
    for (unsigned link = 0; link < VSOCK_LINKS; link++)
        REQUIRE(rig_device.links[link].connections <= VSOCK_MAX_PER_LINK);
}

/* The peers take all that comes, until nothing more does. */
static void drain(void)
{
    for (unsigned quiet = 0; quiet < 2; quiet++) {
        fake_guest.now += NS_PER_MS;
        fake_guest.work_posted = true;
        fake_guest_settle();
        for (unsigned peer = 0; peer < RIG_PEERS; peer++) {
            if (rig_peer_take(peer))
                quiet = 0;
        }
    }
}

void fuzz_run(void)
{
    unsigned peer = fuzz_below(RIG_PEERS);
    const struct virtio_vsock_hdr *header;
    struct hostile_driver hostile;

    rig_init();
    hostile_begin(&hostile, &rig_device.virtio);
    while (fuzz_has_more())
        act(&hostile);
    hostile_end(&hostile);
    driver_reset(&hostile.driver);
    drain();
    REQUIRE(rig_device.connection_end == 0 && rig_device.shared_connections == 0);

    hostile_end(&hostile);
    rig_set_peer(peer, true);
    header = (const void *)hostile.data;
    REQUIRE(rig_peer_send(peer, rig_from_peer(1, VIRTIO_VSOCK_OP_REQUEST), NULL));
    driver_submit(&hostile.queues[VIRTIO_VSOCK_RX],
                  &(struct driver_buffer){header, PAGE_SIZE, true}, 1);
    REQUIRE(driver_wait(&hostile.queues[VIRTIO_VSOCK_RX]).len == HEADER);
    REQUIRE(header->op == VIRTIO_VSOCK_OP_REQUEST && header->src_cid == RIG_PEER_CID(peer));
}

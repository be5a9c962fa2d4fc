/* What the guest receives: the packets in its lanes, and those that the device makes for it. */
#include "device-model/runtime/loader.h"
#include "device-model/vsock/parts.h"
#include "lib/atomic.h"

#define RESTS_PER_SECOND 1000

/* What has become of a lane's packet. */
enum outcome {
    OUTCOME_WAITS,   /* for a buffer of the guest's */
    OUTCOME_PARTIAL, /* the guest has got some of its data */
    OUTCOME_DONE,
    OUTCOME_WASTED, /* done, and the guest hears nothing of it */
};

/* The guest's credit. So whatever it may send fits the buffer, and then the peer too. */
static uint32_t window_of(const struct vsock_connection *connection)
{
    return (uint32_t)min_u64(connection_room(connection->peer, connection->drained),
                             VSOCK_BUFFER_SIZE);
}

static bool give(struct vsock *vsock, struct vsock_address address, struct vsock_credit credit,
                 struct receive_packet *packet)
{
    struct virtio *virtio = &vsock->virtio;
    struct virtio_vsock_hdr header = {
        .src_cid = address.cid,
        .dst_cid = vsock->cid,
        .src_port = address.peer_port,
        .dst_port = address.guest_port,
        .type = VIRTIO_VSOCK_TYPE_STREAM,
        .op = (uint16_t)packet->op,
        .flags = packet->flags,
        .buf_alloc = credit.buf_alloc,
        .fwd_cnt = credit.fwd_cnt,
    };

    if (!virtio_is_live(virtio) || !virtq_pop(virtio, VIRTIO_VSOCK_RX, &vsock->chain))
        return false;
    if (vsock->chain.writable <= VSOCK_HEADER_SIZE) {
        virtio_break(virtio, "a buffer has no room for data");
        return false;
    }
    header.len = (uint32_t)min_u64(packet->size, vsock->chain.writable - VSOCK_HEADER_SIZE);
    packet->size = header.len;
    virtq_write(virtio, &vsock->chain, 0, &header, sizeof(header));
    virtq_write(virtio, &vsock->chain, VSOCK_HEADER_SIZE, packet->data, header.len);
    virtq_push(virtio, VIRTIO_VSOCK_RX, vsock->chain.head, VSOCK_HEADER_SIZE + header.len);
    return true;
}

bool receive_give(struct vsock *vsock, struct vsock_connection *connection,
                  struct receive_packet *packet)
{
    struct vsock_credit credit = {0};

    if (connection->link != VSOCK_DIRECTORY_LINK)
        credit = (struct vsock_credit){window_of(connection), connection->drained};
    if (!give(vsock, connection->address, credit, packet))
        return false;
    connection->told_limit = credit.fwd_cnt + credit.buf_alloc;
    return true;
}

/* Whether the guest is running out of credit, and there is more to be had. */
static bool needs_credit(const struct vsock_connection *connection)
{
    uint32_t limit = connection->drained + window_of(connection);

    return (int32_t)(limit - connection->told_limit) > 0 &&
           (int32_t)(connection->told_limit - connection->filled) < (int32_t)VSOCK_BUFFER_SIZE / 2;
}

/* Gives the guest the next packet that the device owes it, and returns whether it did. */
static bool tell_next(struct vsock *vsock, struct vsock_connection *connection)
{
    struct receive_packet packet = {.op = VIRTIO_VSOCK_OP_RST};

    if (!connection->is_used || connection->guest_is_reset)
        return false;
    if (connection->is_ending) {
        if (!receive_give(vsock, connection, &packet))
            return false;
        connection_end_for_guest(vsock, connection);
        return true;
    }
    if (connection->link == VSOCK_DIRECTORY_LINK)
        return directory_tell(vsock, connection);
    packet.op = VIRTIO_VSOCK_OP_CREDIT_UPDATE;
    return needs_credit(connection) && receive_give(vsock, connection, &packet);
}

bool receive_from_device(struct vsock *vsock)
{
    struct receive_packet reset = {.op = VIRTIO_VSOCK_OP_RST};
    struct vsock_refusals *refusals = &vsock->refusals;
    unsigned count = vsock->connection_end;
    unsigned first = vsock->next_to_tell;
    unsigned done = 0;

    for (; done < VSOCK_BUDGET && refusals->count &&
           give(vsock, refusals->at[refusals->count - 1], (struct vsock_credit){0}, &reset);
         done++)
        refusals->count--;
    for (unsigned i = 0; i < count && done < VSOCK_BUDGET; i++) {
        unsigned index = (first + i) % count;

        for (; done < VSOCK_BUDGET && tell_next(vsock, &vsock->connections[index]); done++)
            vsock->next_to_tell = index + 1;
    }
    return done > 0;
}

/* The connections of a peer's last run end, after all that it sent in that run. */
static void follow_peer(struct vsock *vsock, unsigned link, uint64_t peer)
{
    if (vsock->links[link].peer == peer)
        return;
    vsock->links[link].peer = peer;
    vsock->links[link].refusals.count = 0;
    for (unsigned i = 0; i < vsock->connection_end; i++) {
        if (vsock->connections[i].is_used && vsock->connections[i].link == link)
            connection_end_for_peer(vsock, &vsock->connections[i]);
    }
}

static enum outcome take_request(struct vsock *vsock, unsigned link, struct vsock_address address,
                                 struct vsock_credit credit)
{
    struct receive_packet packet = {.op = VIRTIO_VSOCK_OP_REQUEST};
    struct vsock_connection *connection =
        virtio_is_live(&vsock->virtio) ? connection_open(vsock, link, address) : NULL;

    if (!connection) {
        connection_refuse(&vsock->links[link].refusals, address);
        return OUTCOME_WASTED;
    }
    connection->peer = credit;
    if (receive_give(vsock, connection, &packet))
        return OUTCOME_DONE;
    connection_end_for_guest(vsock, connection);
    connection_end_for_peer(vsock, connection);
    return OUTCOME_WAITS;
}

static enum outcome pass_to_guest(struct vsock *vsock, struct vsock_connection *connection,
                                  const struct lane_packet *from)
{
    const struct virtio_vsock_hdr *header = &from->message.header;
    uint32_t *delivered = &vsock->links[connection->link].delivered;
    struct receive_packet packet = {.op = header->op};
    uint32_t left = 0;

    if (packet.op == VIRTIO_VSOCK_OP_RW) {
        packet.data = from->message.data + *delivered;
        packet.size = left = from->size - *delivered;
        if (!left)
            return OUTCOME_WASTED;
    } else if (packet.op == VIRTIO_VSOCK_OP_SHUTDOWN) {
        packet.flags = header->flags & VIRTIO_VSOCK_SHUTDOWN_BOTH;
    }
    if (!receive_give(vsock, connection, &packet))
        return OUTCOME_WAITS;
    *delivered += packet.size;
    return packet.size == left ? OUTCOME_DONE : OUTCOME_PARTIAL;
}

/* The sender's CID comes from the loader, whatever the packet says. */
static enum outcome take_packet(struct vsock *vsock, unsigned link,
                                const struct lane_packet *packet)
{
    const struct virtio_vsock_hdr *header = &packet->message.header;
    struct vsock_address address = {LANE_CID(packet->peer), header->src_port, header->dst_port};
    struct vsock_credit credit = {header->buf_alloc, header->fwd_cnt};
    struct vsock_connection *connection = connection_find(vsock, address);

    if (!connection)
        return header->op == VIRTIO_VSOCK_OP_REQUEST ? take_request(vsock, link, address, credit)
                                                     : OUTCOME_WASTED;
    /* Its CID was another link's before, and the guest has yet to hear of that connection's end. */
    if (connection->link != link)
        return OUTCOME_WAITS;
    if (header->op == VIRTIO_VSOCK_OP_RST) {
        connection_end_for_peer(vsock, connection);
    } else if (header->op == VIRTIO_VSOCK_OP_REQUEST && connection->peer_is_reset) {
        return OUTCOME_WAITS; /* until the guest has heard that the old one has ended */
    } else if (header->op <= VIRTIO_VSOCK_OP_REQUEST ||
               header->op > VIRTIO_VSOCK_OP_CREDIT_REQUEST) {
        connection->is_ending = true;
    } else if (!connection->is_ending) {
        connection->peer = credit;
        return pass_to_guest(vsock, connection, packet);
    }
    return OUTCOME_WASTED;
}

/* The guest paces its peers by its buffers. This paces packets that take none. */
static void count_waste(struct vsock *vsock, struct vsock_link *link)
{
    struct pc *pc = vsock->virtio.device.pc;

    if (++link->wasted < VSOCK_WASTE_LIMIT)
        return;
    link->wasted = 0;
    link->rests_until = pc->now + pc->page->tsc_hz / RESTS_PER_SECOND;
    pc_note_change(pc);
}

/* Takes at most LANE_PACKETS steps, and returns how many. */
static unsigned serve_lane(struct vsock *vsock, unsigned index)
{
    const struct lane *lane = &vsock->lanes[index];
    struct vsock_link *link = &vsock->links[index];
    uint64_t peer = atomic_get(&lane->peer);
    uint32_t waiting = atomic_get(&lane->written) - lane->taken;
    unsigned taken = 0;
    unsigned steps = 0;

    if (link->rests_until && vsock->virtio.device.pc->now >= link->rests_until)
        link->rests_until = 0;
    if (!waiting)
        follow_peer(vsock, index, peer);
    for (; steps < LANE_PACKETS && taken < waiting && !link->rests_until; steps++) {
        const struct lane_packet *packet = &lane->packets[(lane->taken + taken) % LANE_PACKETS];
        enum outcome outcome;

        follow_peer(vsock, index, packet->peer);
        outcome = take_packet(vsock, index, packet);
        if (outcome == OUTCOME_WAITS)
            break;
        if (outcome == OUTCOME_PARTIAL)
            continue;
        if (outcome == OUTCOME_WASTED)
            count_waste(vsock, link);
        link->delivered = 0;
        taken++;
    }
    if (taken && !loader_lane_take(index, taken))
        vsock->is_cut_off = true;
    return steps;
}

/* The next round begins after the last lane that had a turn, also when the buffers have run out. */
bool receive_from_peers(struct vsock *vsock)
{
    unsigned first = vsock->next_lane;
    unsigned done = 0;

    for (unsigned i = 0; i < EPHOR_MAX_LINKS && done < VSOCK_BUDGET && !vsock->is_cut_off; i++) {
        unsigned index = (first + i) % EPHOR_MAX_LINKS;
        unsigned steps = serve_lane(vsock, index);

        if (steps)
            vsock->next_lane = index + 1;
        done += steps;
    }
    return done > 0;
}

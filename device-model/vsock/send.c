/* What the guest sends: from its TX queue into the connections, and from those to the peers. */
#include "device-model/runtime/loader.h"
#include "device-model/vsock/parts.h"
#include "lib/string.h"

#define NO_LINK VSOCK_LINKS

static unsigned link_to(const struct vsock *vsock, struct vsock_address address)
{
    if (address.cid == VIRTIO_VSOCK_HOST_CID && address.peer_port == VSOCK_DIRECTORY_PORT)
        return VSOCK_DIRECTORY_LINK;
    for (unsigned link = 0; address.cid && link < EPHOR_MAX_LINKS; link++) {
        if (LANE_CID(vsock->links[link].peer) == address.cid)
            return link;
    }
    return NO_LINK;
}

static struct vsock_connection *open_for_guest(struct vsock *vsock, struct vsock_address address,
                                               uint16_t type)
{
    unsigned link = type == VIRTIO_VSOCK_TYPE_STREAM ? link_to(vsock, address) : NO_LINK;
    struct vsock_connection *connection =
        link == NO_LINK ? NULL : connection_open(vsock, link, address);

    if (!connection)
        connection_refuse(&vsock->refusals, address);
    else if (link == VSOCK_DIRECTORY_LINK)
        directory_open(vsock, connection);
    else
        connection->owed_opening = VIRTIO_VSOCK_OP_REQUEST;
    return connection;
}

/* False if the guest has gone beyond its credit, or the chain lacks the data. */
static bool take_data(struct vsock *vsock, struct vsock_connection *connection, uint32_t size)
{
    uint8_t *buffer = connection_buffer(vsock, connection);
    uint32_t at = connection->filled % VSOCK_BUFFER_SIZE;
    uint32_t first = (uint32_t)min_u64(size, VSOCK_BUFFER_SIZE - at);

    if (size > VSOCK_BUFFER_SIZE - (connection->filled - connection->drained) ||
        !virtq_read(&vsock->virtio, &vsock->chain, VSOCK_HEADER_SIZE, buffer + at, first) ||
        !virtq_read(&vsock->virtio, &vsock->chain, VSOCK_HEADER_SIZE + first, buffer, size - first))
        return false;
    connection->filled += size;
    return true;
}

/* These two return whether the connection goes on. */

static bool pass_to_peer(struct vsock *vsock, struct vsock_connection *connection,
                         const struct virtio_vsock_hdr *header)
{
    if (!connection->owed_credit)
        connection->owed_credit = VIRTIO_VSOCK_OP_CREDIT_UPDATE;
    switch (header->op) {
    case VIRTIO_VSOCK_OP_RESPONSE:
        connection->owed_opening = VIRTIO_VSOCK_OP_RESPONSE;
        return true;
    case VIRTIO_VSOCK_OP_SHUTDOWN:
        connection->owed_shutdown |= header->flags & VIRTIO_VSOCK_SHUTDOWN_BOTH;
        return true;
    case VIRTIO_VSOCK_OP_RW:
        return take_data(vsock, connection, header->len);
    case VIRTIO_VSOCK_OP_CREDIT_REQUEST:
        connection->owed_credit = VIRTIO_VSOCK_OP_CREDIT_REQUEST;
        return true;
    default:
        return header->op == VIRTIO_VSOCK_OP_CREDIT_UPDATE;
    }
}

static bool pass_to_directory(const struct virtio_vsock_hdr *header)
{
    if (header->op == VIRTIO_VSOCK_OP_SHUTDOWN)
        return !(header->flags & VIRTIO_VSOCK_SHUTDOWN_F_RECEIVE);
    return header->op == VIRTIO_VSOCK_OP_CREDIT_UPDATE ||
           header->op == VIRTIO_VSOCK_OP_CREDIT_REQUEST;
}

static void take_packet(struct vsock *vsock, const struct virtio_vsock_hdr *header)
{
    struct vsock_address address = {(uint32_t)header->dst_cid, header->dst_port, header->src_port};
    struct vsock_credit credit = {header->buf_alloc, header->fwd_cnt};
    struct vsock_connection *connection;

    if (header->src_cid != vsock->cid || header->dst_cid != address.cid)
        return;
    connection = connection_find(vsock, address);
    if (!connection) {
        /*
         * Any other packet is for a connection whose reset the guest has been given. But the event
         * after a restore does not end one that was only just opening.
         */
        if (header->op == VIRTIO_VSOCK_OP_REQUEST)
            connection = open_for_guest(vsock, address, header->type);
        else if (vsock->is_restored && header->op != VIRTIO_VSOCK_OP_RST)
            connection_refuse(&vsock->refusals, address);
        if (connection)
            connection->guest = credit;
    } else if (header->op == VIRTIO_VSOCK_OP_RST) {
        connection_end_for_guest(vsock, connection);
    } else if (header->op == VIRTIO_VSOCK_OP_REQUEST) {
        connection->is_ending = true;
        connection->guest_is_reset = false;
    } else if (!connection->is_ending) {
        connection->guest = credit;
        connection->is_ending = connection->link == VSOCK_DIRECTORY_LINK
                                    ? !pass_to_directory(header)
                                    : !pass_to_peer(vsock, connection, header);
    }
}

bool send_from_guest(struct vsock *vsock)
{
    struct virtio *virtio = &vsock->virtio;
    struct virtio_vsock_hdr header;
    unsigned done = 0;

    for (; done < VSOCK_BUDGET && virtq_pop(virtio, VIRTIO_VSOCK_TX, &vsock->chain) &&
           virtq_read(virtio, &vsock->chain, 0, &header, sizeof(header));
         done++) {
        take_packet(vsock, &header);
        virtq_push(virtio, VIRTIO_VSOCK_TX, vsock->chain.head, 0);
    }
    virtq_publish(virtio, VIRTIO_VSOCK_TX);
    return done == VSOCK_BUDGET;
}

/* One request's sending. A link whose peer has had no room is not tried again in it. */
struct round {
    unsigned sent;
    uint32_t full_links;
};

static bool send(struct vsock *vsock, struct round *round, unsigned link, uint32_t size)
{
    if (loader_lane_send(link, vsock->links[link].peer, size)) {
        round->sent++;
        return true;
    }
    round->full_links |= 1U << link;
    return false;
}

static bool may_send(const struct round *round, unsigned link)
{
    return round->sent < VSOCK_BUDGET && link < EPHOR_MAX_LINKS && !(round->full_links & BIT(link));
}

static struct virtio_vsock_hdr header_for(struct vsock_address address, enum virtio_vsock_op op)
{
    return (struct virtio_vsock_hdr){
        .src_port = address.guest_port, .dst_port = address.peer_port, .op = (uint16_t)op};
}

static enum virtio_vsock_op next_for_peer(const struct vsock_connection *connection)
{
    if (!connection->is_used || connection->peer_is_reset)
        return VIRTIO_VSOCK_OP_INVALID;
    if (connection->owed_opening)
        return connection->owed_opening;
    if (connection->filled != connection->drained)
        return VIRTIO_VSOCK_OP_RW;
    if (connection->owed_shutdown)
        return VIRTIO_VSOCK_OP_SHUTDOWN;
    return connection->is_ending ? VIRTIO_VSOCK_OP_RST : connection->owed_credit;
}

/* Returns the size of the data. */
static uint32_t fill_outbox(struct vsock *vsock, const struct vsock_connection *connection,
                            enum virtio_vsock_op op)
{
    struct lane_message *message = vsock->outbox;
    uint32_t at = connection->drained % VSOCK_BUFFER_SIZE;
    uint32_t size = (uint32_t)min_u64(connection->filled - connection->drained,
                                      min_u64(VSOCK_BUFFER_SIZE - at, LANE_DATA_SIZE));

    message->header = header_for(connection->address, op);
    message->header.flags = op == VIRTIO_VSOCK_OP_SHUTDOWN ? connection->owed_shutdown : 0;
    message->header.buf_alloc = connection->guest.buf_alloc;
    message->header.fwd_cnt = connection->guest.fwd_cnt;
    if (op != VIRTIO_VSOCK_OP_RW)
        return 0;
    memcpy(message->data, connection_buffer(vsock, connection) + at, size);
    return size;
}

/* Returns whether it has sent a packet. */
static bool send_next(struct vsock *vsock, struct round *round, struct vsock_connection *connection)
{
    enum virtio_vsock_op op = next_for_peer(connection);
    uint32_t size;

    if (!op || !may_send(round, connection->link))
        return false;
    size = fill_outbox(vsock, connection, op);
    if (!send(vsock, round, connection->link, size))
        return false;
    connection->drained += size;
    connection->owed_opening = 0;
    /* Every packet carries the credit. */
    if (connection->owed_credit == op || connection->owed_credit == VIRTIO_VSOCK_OP_CREDIT_UPDATE)
        connection->owed_credit = 0;
    if (op == VIRTIO_VSOCK_OP_SHUTDOWN)
        connection->owed_shutdown = 0;
    else if (op == VIRTIO_VSOCK_OP_RST)
        connection_end_for_peer(vsock, connection);
    return true;
}

static void send_refusals(struct vsock *vsock, struct round *round, unsigned link)
{
    struct vsock_refusals *refusals = &vsock->links[link].refusals;

    while (refusals->count && may_send(round, link)) {
        vsock->outbox->header = header_for(refusals->at[refusals->count - 1], VIRTIO_VSOCK_OP_RST);
        refusals->count -= send(vsock, round, link, 0);
    }
}

/* The next round on a link begins after the last connection that has sent on it. */
static void send_on_link(struct vsock *vsock, struct round *round, unsigned link)
{
    unsigned *next = &vsock->links[link].next_to_send;
    unsigned count = vsock->links[link].connections ? vsock->connection_end : 0;
    unsigned first = *next;

    send_refusals(vsock, round, link);
    for (unsigned i = 0; i < count && may_send(round, link); i++) {
        unsigned index = (first + i) % count;
        struct vsock_connection *connection = &vsock->connections[index];

        while (connection->link == link && send_next(vsock, round, connection))
            *next = index + 1;
    }
}

bool send_to_peers(struct vsock *vsock)
{
    struct round round = {0};

    for (unsigned left = EPHOR_MAX_LINKS; left > 0 && round.sent < VSOCK_BUDGET; left--)
        send_on_link(vsock, &round, vsock->next_link++ % EPHOR_MAX_LINKS);
    return round.sent == VSOCK_BUDGET;
}

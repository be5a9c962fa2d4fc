/* The directory: a socket of the host that gives a line "NAME CID" for each peer that runs. */
#include "device-model/vsock/parts.h"
#include "lib/atomic.h"
#include "lib/format.h"

#define LINE_SIZE (LANE_NAME_SIZE + sizeof(" 4294967295\n"))

_Static_assert(EPHOR_MAX_LINKS *LINE_SIZE <= VSOCK_BUFFER_SIZE, "a buffer holds the whole list");

void directory_open(struct vsock *vsock, struct vsock_connection *connection)
{
    char *text = (char *)connection_buffer(vsock, connection);

    for (const struct lane *lane = vsock->lanes; lane < vsock->lanes + EPHOR_MAX_LINKS; lane++) {
        uint64_t peer = atomic_get(&lane->peer);
        size_t length = format(text + connection->filled, LINE_SIZE, "%.*s %u\n",
                               LANE_NAME_SIZE - 1, lane->name, LANE_CID(peer));

        /* The name is whole only if the peer has not changed meanwhile. */
        if (LANE_CID(peer) && atomic_get(&lane->peer) == peer)
            connection->filled += (uint32_t)length;
    }
    connection->owed_opening = VIRTIO_VSOCK_OP_RESPONSE;
    connection->owed_shutdown = VIRTIO_VSOCK_SHUTDOWN_F_SEND;
    connection->peer_is_reset = true;
}

/*
 * The guest is left to close the connection. If it were closed at once, Linux could miss that it
 * was ever open, and connect() would time out.
 */
bool directory_tell(struct vsock *vsock, struct vsock_connection *connection)
{
    uint32_t left = connection->filled - connection->drained;
    struct receive_packet packet = {.op = connection->owed_opening};

    if (!packet.op && left) {
        packet.op = VIRTIO_VSOCK_OP_RW;
        packet.data = connection_buffer(vsock, connection) + connection->drained;
        packet.size =
            (uint32_t)min_u64(left, connection_room(connection->guest, connection->drained));
        if (!packet.size)
            return false;
    } else if (!packet.op) {
        packet.op = VIRTIO_VSOCK_OP_SHUTDOWN;
        packet.flags = connection->owed_shutdown;
        if (!packet.flags)
            return false;
    }
    if (!receive_give(vsock, connection, &packet))
        return false;
    connection->owed_opening = 0;
    connection->owed_shutdown &= (uint8_t)~packet.flags;
    connection->drained += packet.size;
    return true;
}

/* The table of connections, and each link's share of it. */
#include "device-model/vsock/parts.h"

struct vsock_connection *connection_find(struct vsock *vsock, struct vsock_address address)
{
    for (unsigned i = 0; i < vsock->connection_end; i++) {
        struct vsock_connection *connection = &vsock->connections[i];

        if (connection->is_used && connection->address.cid == address.cid &&
            connection->address.peer_port == address.peer_port &&
            connection->address.guest_port == address.guest_port)
            return connection;
    }
    return NULL;
}

struct vsock_connection *connection_open(struct vsock *vsock, unsigned link,
                                         struct vsock_address address)
{
    unsigned held = vsock->links[link].connections;
    unsigned index = 0;

    if (held >= VSOCK_OWN_CONNECTIONS) {
        if (held - VSOCK_OWN_CONNECTIONS >= VSOCK_SHARED_CONNECTIONS - vsock->shared_connections)
            return NULL;
        vsock->shared_connections++;
    }
    vsock->links[link].connections++;
    while (vsock->connections[index].is_used)
        index++;
    vsock->connection_end = (unsigned)max_u64(vsock->connection_end, index + 1);
    vsock->connections[index] =
        (struct vsock_connection){.address = address, .link = (uint8_t)link, .is_used = true};
    return &vsock->connections[index];
}

static void free_if_reset(struct vsock *vsock, struct vsock_connection *connection)
{
    connection->is_ending = true;
    if (!connection->guest_is_reset || !connection->peer_is_reset)
        return;
    connection->is_used = false;
    if (vsock->links[connection->link].connections-- > VSOCK_OWN_CONNECTIONS)
        vsock->shared_connections--;
    while (vsock->connection_end && !vsock->connections[vsock->connection_end - 1].is_used)
        vsock->connection_end--;
}

void connection_end_for_guest(struct vsock *vsock, struct vsock_connection *connection)
{
    connection->guest_is_reset = true;
    free_if_reset(vsock, connection);
}

void connection_end_for_peer(struct vsock *vsock, struct vsock_connection *connection)
{
    connection->peer_is_reset = true;
    free_if_reset(vsock, connection);
}

void connection_refuse(struct vsock_refusals *refusals, struct vsock_address address)
{
    if (refusals->count < ARRAY_SIZE(refusals->at))
        refusals->at[refusals->count++] = address;
}

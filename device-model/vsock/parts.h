/* What the files of the socket device offer each other. */
#pragma once

#include "device-model/vsock/vsock.h"

#define VSOCK_HEADER_SIZE ((uint32_t)sizeof(struct virtio_vsock_hdr))

/* connection.c */

/* NULL if there is none. */
struct vsock_connection *connection_find(struct vsock *vsock, struct vsock_address address);

/* NULL if the link has had its share. */
struct vsock_connection *connection_open(struct vsock *vsock, unsigned link,
                                         struct vsock_address address);

/* Each says that this side needs no reset from now on. The second of the two frees the connection.
 */
void connection_end_for_guest(struct vsock *vsock, struct vsock_connection *connection);
void connection_end_for_peer(struct vsock *vsock, struct vsock_connection *connection);

void connection_refuse(struct vsock_refusals *refusals, struct vsock_address address);

static inline uint8_t *connection_buffer(struct vsock *vsock,
                                         const struct vsock_connection *connection)
{
    return vsock->buffers[connection - vsock->connections];
}

/* How many more bytes a side with this credit takes, after `sent` so far. */
static inline uint32_t connection_room(struct vsock_credit credit, uint32_t sent)
{
    return credit.buf_alloc - (uint32_t)min_u64(sent - credit.fwd_cnt, credit.buf_alloc);
}

/* directory.c: the connections to VSOCK_DIRECTORY_PORT, which list the peers. */

void directory_open(struct vsock *vsock, struct vsock_connection *connection);

/* Gives the guest the connection's next packet, if it has one. Returns whether it did. */
bool directory_tell(struct vsock *vsock, struct vsock_connection *connection);

/* send.c and receive.c. Each does a bounded piece, and returns whether there may be more to do. */

bool send_from_guest(struct vsock *vsock);
bool send_to_peers(struct vsock *vsock);
bool receive_from_peers(struct vsock *vsock);

/* The packets that the device itself owes the guest. */
bool receive_from_device(struct vsock *vsock);

struct receive_packet {
    enum virtio_vsock_op op;
    uint32_t flags;
    const uint8_t *data;
    uint32_t size;
};

/* Gives the guest a packet, unless it has no buffer. `size` is cut to what has fitted. */
MUST_CHECK bool receive_give(struct vsock *vsock, struct vsock_connection *connection,
                             struct receive_packet *packet);

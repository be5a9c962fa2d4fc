/*
 * The virtio socket device (Virtio 1.2, section 5.10): streams between linked partitions.
 *
 * A driver has one queue for all that it sends, so a packet that waited there for a slow peer would
 * hold up every other peer's. The device therefore never leaves one there. It keeps a buffer for
 * each connection, and gives the guest no more credit than both that buffer and the peer have room
 * for. All else that a connection has to say, in either direction, is a flag until it can be said.
 *
 *     TX queue --send.c--> a connection --send.c--> the loader --> the peer's lane
 *     RX queue <------------------receive.c------------------------ this model's lanes
 *
 * Peers are as hostile as the guest. Each has its own lane, and a share of the connections.
 */
#pragma once

#include "board/lanes.h"
#include "device-model/virtio/virtio.h"

/* A connection's link is a slot of the partition's links, or this for the directory. */
#define VSOCK_DIRECTORY_LINK EPHOR_MAX_LINKS
#define VSOCK_LINKS          (EPHOR_MAX_LINKS + 1)
#define VSOCK_DIRECTORY_PORT 1

/* Beyond its own connections, a link gets shared ones while it holds fewer of them than are free.
 */
#define VSOCK_OWN_CONNECTIONS    2
#define VSOCK_SHARED_CONNECTIONS 124
#define VSOCK_MAX_PER_LINK       (VSOCK_OWN_CONNECTIONS + VSOCK_SHARED_CONNECTIONS / 2)
#define VSOCK_CONNECTIONS        (VSOCK_LINKS * VSOCK_OWN_CONNECTIONS + VSOCK_SHARED_CONNECTIONS)

#define VSOCK_BUFFER_SIZE ((uint32_t)(16 * KIB))
#define VSOCK_QUEUE_SIZE  128

/* The most packets that each part of the device handles in one request. */
#define VSOCK_BUDGET 8

/* After this many packets that the guest never saw, a lane rests for a millisecond. */
#define VSOCK_WASTE_LIMIT 16

struct vsock_address {
    uint32_t cid; /* the peer's */
    uint32_t peer_port;
    uint32_t guest_port;
};

/* What one side has last said of its room to receive. */
struct vsock_credit {
    uint32_t buf_alloc;
    uint32_t fwd_cnt;
};

/* The counts of bytes wrap. */
struct vsock_connection {
    struct vsock_address address;
    uint8_t link;
    bool is_used;

    /* It ends when each side has sent or been sent a reset. The peer's comes after the data. */
    bool is_ending;
    bool guest_is_reset;
    bool peer_is_reset;

    /* What the peer has yet to be told. For the directory, it is the guest that is told. */
    uint8_t owed_opening;  /* a REQUEST or a RESPONSE, or 0 */
    uint8_t owed_shutdown; /* its flags */
    uint8_t owed_credit;   /* a CREDIT_UPDATE or a CREDIT_REQUEST, or 0 */

    uint32_t filled;     /* bytes put into the buffer */
    uint32_t drained;    /* and passed on from there */
    uint32_t told_limit; /* how far the guest has been told that `filled` may go */
    struct vsock_credit guest;
    struct vsock_credit peer;
};

/* Requests that got no connection, and are owed a reset. Only a flood of them overflows this. */
struct vsock_refusals {
    unsigned count;
    struct vsock_address at[VSOCK_MAX_PER_LINK];
};

struct vsock_link {
    uint64_t peer;      /* the lane's `peer` to which its connections belong */
    uint32_t delivered; /* bytes of the lane's oldest packet that the guest has got */
    unsigned connections;
    unsigned next_to_send; /* the connection whose turn it is */
    unsigned wasted;
    uint64_t rests_until; /* or 0 */
    struct vsock_refusals refusals;
};

struct vsock {
    struct virtio virtio;
    uint32_t cid;
    const struct lane *lanes;
    struct lane_message *outbox;
    bool is_cut_off;  /* the loader has died, so the lanes will never be emptied */
    bool is_restored; /* the driver may know of connections from before a snapshot */
    bool owes_reset_event;
    struct virtq_chain chain;
    struct vsock_refusals refusals; /* of the guest's own requests */
    struct vsock_link links[VSOCK_LINKS];
    unsigned shared_connections; /* that are in use */

    /* Where each round begins, so that all get their turns. */
    unsigned next_lane;
    unsigned next_link;
    unsigned next_to_tell;

    unsigned connection_end; /* no connection from here on is used */
    struct vsock_connection connections[VSOCK_CONNECTIONS];
    uint8_t buffers[VSOCK_CONNECTIONS][VSOCK_BUFFER_SIZE];
};

extern const struct device_type vsock_type;

/*
 * The packets of sockets on their way from one device model to another.
 *
 * A model has a *lane* for each slot of its links, in which it receives. Only the loader writes
 * there, so one peer can neither take another's room nor pass for another. The loader copies a
 * message without reading it, so the receiver must check all of it.
 */
#pragma once

#include "ephor/paravirt.h"
#include "lib/vsock_bits.h"

#define LANE_PACKETS   4
#define LANE_DATA_SIZE 4096
#define LANE_NAME_SIZE 32

/*
 * A lane's `peer` names one run of the partition at its other end: the CID, or 0 while nobody is
 * there, and above that a count of the changes.
 */
#define LANE_CID(peer) ((uint32_t)(peer))
#define LANE_CHANGE    BIT(32)

/* The header's CIDs, `len` and `type` mean nothing. */
struct lane_message {
    struct virtio_vsock_hdr header;
    uint8_t data[LANE_DATA_SIZE];
};

struct lane_packet {
    uint64_t peer; /* as it was when the packet came */
    uint32_t size; /* of the data */
    struct lane_message message;
};

/* The first three members are atomic. Work is posted when `peer` changes, or the lane was empty. */
struct lane {
    uint64_t peer;
    uint32_t written; /* packets; this and `taken` wrap */
    uint32_t taken;
    char name[LANE_NAME_SIZE]; /* of the peer; it may be changing while the CID is 0 */
    struct lane_packet packets[LANE_PACKETS];
};

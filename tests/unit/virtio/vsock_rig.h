/*
 * The socket device on the fake guest. The test plays the device models of its peers, through the
 * loader's own code. Peer N is on link N, and has the CID RIG_PEER_CID(N).
 */
#pragma once

#include "device-model/vsock/vsock.h"
#include "tests/unit/virtio/fake_guest.h"

#define RIG_CID         10
#define RIG_PEERS       3
#define RIG_PEER_CID(n) (20U + (n))
#define RIG_PEER_PORT   5000
#define RIG_CREDIT      ((uint32_t)(256 * KIB))

extern struct vsock rig_device;

/* A new guest with the device, which has no driver yet, and whose peers all run. */
void rig_init(void);

/* The same for a guest that has just been powered on again. */
void rig_plug(void);

/* Begins the peer's next run, or ends its run. */
void rig_set_peer(unsigned number, bool runs);

/* Returns whether the guest's lane had room. `data` has the header's `len` bytes, or is NULL. */
bool rig_peer_send(unsigned number, struct virtio_vsock_hdr header, const void *data);

/* The peer's oldest packet, valid until the device works again; or NULL. */
const struct lane_packet *rig_peer_take(unsigned number);

/* Headers for the connection between the guest's `port` and RIG_PEER_PORT, with RIG_CREDIT. */
struct virtio_vsock_hdr rig_from_guest(uint32_t cid, uint32_t port, enum virtio_vsock_op op);
struct virtio_vsock_hdr rig_from_peer(uint32_t port, enum virtio_vsock_op op);

/* The socket device of the Virtio 1.2 specification, section 5.10, with its names. */
#pragma once

#include "lib/base.h"

enum virtio_vsock_queue {
    VIRTIO_VSOCK_RX,
    VIRTIO_VSOCK_TX,
    VIRTIO_VSOCK_EVENT,
    VIRTIO_VSOCK_QUEUES,
};

#define VIRTIO_VSOCK_HOST_CID    2
#define VIRTIO_VSOCK_TYPE_STREAM 1

enum virtio_vsock_op {
    VIRTIO_VSOCK_OP_INVALID,
    VIRTIO_VSOCK_OP_REQUEST,
    VIRTIO_VSOCK_OP_RESPONSE,
    VIRTIO_VSOCK_OP_RST,
    VIRTIO_VSOCK_OP_SHUTDOWN,
    VIRTIO_VSOCK_OP_RW,
    VIRTIO_VSOCK_OP_CREDIT_UPDATE,
    VIRTIO_VSOCK_OP_CREDIT_REQUEST,
};

/* The flags of VIRTIO_VSOCK_OP_SHUTDOWN. */
#define VIRTIO_VSOCK_SHUTDOWN_F_RECEIVE 1U
#define VIRTIO_VSOCK_SHUTDOWN_F_SEND    2U
#define VIRTIO_VSOCK_SHUTDOWN_BOTH      (VIRTIO_VSOCK_SHUTDOWN_F_RECEIVE | VIRTIO_VSOCK_SHUTDOWN_F_SEND)

/* An event is one word. After this one, the driver ends its connections and reads its CID again. */
#define VIRTIO_VSOCK_EVENT_TRANSPORT_RESET 0

struct PACKED virtio_vsock_hdr {
    uint64_t src_cid;
    uint64_t dst_cid;
    uint32_t src_port;
    uint32_t dst_port;
    uint32_t len;
    uint16_t type;
    uint16_t op;
    uint32_t flags;
    uint32_t buf_alloc;
    uint32_t fwd_cnt;
};

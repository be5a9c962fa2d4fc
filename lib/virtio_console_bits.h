/* The virtio console (Virtio 1.2, section 5.3). */
#pragma once

#include "lib/base.h"

#define VIRTIO_CONSOLE_F_MULTIPORT BIT(1)

#define VIRTIO_CONSOLE_CONTROL_RECEIVEQ  2
#define VIRTIO_CONSOLE_CONTROL_TRANSMITQ 3

/* The two control queues lie between those of ports 0 and 1. */
#define VIRTIO_CONSOLE_RECEIVEQ(port)  ((port) ? 2 * (port) + 2 : 0)
#define VIRTIO_CONSOLE_TRANSMITQ(port) (VIRTIO_CONSOLE_RECEIVEQ(port) + 1)

struct virtio_console_config {
    uint16_t cols;
    uint16_t rows;
    uint32_t max_nr_ports;
    uint32_t emerg_wr;
};

struct virtio_console_control {
    uint32_t id;
    uint16_t event;
    uint16_t value;
};

enum virtio_console_event {
    VIRTIO_CONSOLE_DEVICE_READY = 0,
    VIRTIO_CONSOLE_DEVICE_ADD = 1,
    VIRTIO_CONSOLE_PORT_READY = 3,
    VIRTIO_CONSOLE_PORT_OPEN = 6,
    VIRTIO_CONSOLE_PORT_NAME = 7,
};

/* Ephor's name for each port that carries the management protocol, less the port's number. */
#define VIRTIO_MANAGE_PORT_NAME "org.ephor.manage."

/* The same for the ports of the key `pipes`. */
#define VIRTIO_PIPE_PORT_NAME "org.ephor.pipe."

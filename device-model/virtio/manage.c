/*
 * A virtio console with several ports (Virtio 1.2, section 5.3). It only copies bytes between each
 * port's queues and its rings, and tells the loader when a port is opened or closed.
 */
#include "device-model/virtio/manage.h"

#include "device-model/runtime/loader.h"
#include "lib/string.h"
#include "lib/virtio_console_bits.h"

#define QUEUES     (2 * MANAGE_PORTS + 2)
#define QUEUE_SIZE 16
#define ALL_PORTS  ((uint32_t)BIT(MANAGE_PORTS) - 1)

#define PCI_CLASS_COMMUNICATION 0x078000

/* The most that one call of serve() copies for each port and direction. */
#define PIECE_SIZE PAGE_SIZE

_Static_assert(QUEUES <= VIRTIO_MAX_QUEUES && MANAGE_PORTS <= 10, "a port's number is one digit");
_Static_assert(sizeof(VIRTIO_PIPE_PORT_NAME) <= sizeof(VIRTIO_MANAGE_PORT_NAME),
               "either name fits");

static struct manage *owner(struct virtio *virtio)
{
    return container_of(virtio, struct manage, virtio);
}

static bool is_open(const struct manage_port *port)
{
    return port->connection % 2;
}

static void set_open(struct manage *manage, unsigned number, bool opens)
{
    struct manage_port *port = &manage->ports[number];

    if (opens == is_open(port))
        return;
    atomic_add(&port->connection, 1);
    manage->has_news = true;
}

static void give_back(struct manage *manage, unsigned queue, uint32_t written)
{
    virtq_push(&manage->virtio, queue, manage->chain.head, written);
    virtq_publish(&manage->virtio, queue);
}

/* Each of the functions that serve a queue returns whether it has done something. */
static bool receive_control(struct manage *manage)
{
    struct virtio_console_control message;

    if (!virtq_pop(&manage->virtio, VIRTIO_CONSOLE_CONTROL_TRANSMITQ, &manage->chain) ||
        !virtq_read(&manage->virtio, &manage->chain, 0, &message, sizeof(message)))
        return false;
    give_back(manage, VIRTIO_CONSOLE_CONTROL_TRANSMITQ, 0);
    if (message.event == VIRTIO_CONSOLE_DEVICE_READY && message.value)
        manage->to_add = ALL_PORTS;
    if (message.id >= MANAGE_PORTS)
        return true;
    if (message.event == VIRTIO_CONSOLE_PORT_READY && message.value) {
        manage->to_name |= 1U << message.id;
        manage->to_open |= 1U << message.id;
    }
    if (message.event == VIRTIO_CONSOLE_PORT_OPEN)
        set_open(manage, message.id, message.value);
    return true;
}

static bool send_control(struct manage *manage, uint32_t *ports, enum virtio_console_event event)
{
    struct {
        struct virtio_console_control head;
        char name[sizeof(VIRTIO_MANAGE_PORT_NAME)]; /* a digit takes the terminator's place */
    } message = {.head = {.event = event, .value = 1}};
    const char *name = manage->are_pipes ? VIRTIO_PIPE_PORT_NAME : VIRTIO_MANAGE_PORT_NAME;
    uint32_t length = (uint32_t)strlen(name);
    uint32_t size = sizeof(message.head);

    if (!*ports || !virtq_pop(&manage->virtio, VIRTIO_CONSOLE_CONTROL_RECEIVEQ, &manage->chain))
        return false;
    message.head.id = (uint32_t)__builtin_ctz(*ports);
    *ports &= *ports - 1;
    if (event == VIRTIO_CONSOLE_PORT_NAME) {
        memcpy(message.name, name, length);
        message.name[length] = (char)('0' + message.head.id);
        size += length + 1;
    }
    virtq_write(&manage->virtio, &manage->chain, 0, &message, size);
    give_back(manage, VIRTIO_CONSOLE_CONTROL_RECEIVEQ, size);
    return true;
}

/* A chain stays in its queue until all of it has fitted into the ring. */
static bool transmit(struct manage *manage, unsigned number)
{
    struct manage_ring *ring = &manage->ports[number].to_loader;
    struct manage_span room = manage_room(ring);
    struct virtq_chain *chain = &manage->chain;
    unsigned queue = VIRTIO_CONSOLE_TRANSMITQ(number);
    uint32_t *sent = &manage->sent[number];
    uint32_t size;

    if (room.size == 0 || !virtq_pop(&manage->virtio, queue, chain))
        return false;
    /* The driver may have shortened the chain since its last piece. */
    *sent = (uint32_t)min_u64(*sent, chain->readable);
    size = (uint32_t)min_u64(min_u64(chain->readable - *sent, room.size), PIECE_SIZE);
    if (!virtq_read(&manage->virtio, chain, *sent, room.bytes, size))
        return false;
    atomic_add(&ring->added, size);
    manage->has_news = true;
    *sent += size;
    if (*sent < chain->readable) {
        virtq_unpop(&manage->virtio, queue, 1);
        return true;
    }
    *sent = 0;
    give_back(manage, queue, 0);
    return true;
}

/* What is left for a port that has been closed is dropped. */
static bool receive(struct manage *manage, unsigned number)
{
    struct manage_port *port = &manage->ports[number];
    struct manage_span filled = manage_filled(&port->to_guest);
    unsigned queue = VIRTIO_CONSOLE_RECEIVEQ(number);
    uint32_t size = filled.size;

    if (size == 0)
        return false;
    if (is_open(port)) {
        if (!virtq_pop(&manage->virtio, queue, &manage->chain))
            return false;
        size = (uint32_t)min_u64(min_u64(size, manage->chain.writable), PIECE_SIZE);
        virtq_write(&manage->virtio, &manage->chain, 0, filled.bytes, size);
        give_back(manage, queue, size);
    }
    atomic_add(&port->to_guest.taken, size);
    manage->has_news = true;
    return true;
}

static void tell_loader(struct manage *manage)
{
    if (manage->has_news)
        loader_port_news();
    manage->has_news = false;
}

static bool serve(struct virtio *virtio)
{
    struct manage *manage = owner(virtio);
    bool more = receive_control(manage);

    more |= send_control(manage, &manage->to_add, VIRTIO_CONSOLE_DEVICE_ADD) ||
            send_control(manage, &manage->to_name, VIRTIO_CONSOLE_PORT_NAME) ||
            send_control(manage, &manage->to_open, VIRTIO_CONSOLE_PORT_OPEN);
    for (unsigned number = 0; number < MANAGE_PORTS; number++) {
        more |= transmit(manage, number);
        more |= receive(manage, number);
    }
    tell_loader(manage);
    return more;
}

static void reset(struct virtio *virtio)
{
    struct manage *manage = owner(virtio);

    manage->to_add = 0;
    manage->to_name = 0;
    manage->to_open = 0;
    memset(manage->sent, 0, sizeof(manage->sent));
    for (unsigned number = 0; number < MANAGE_PORTS; number++)
        set_open(manage, number, false);
    tell_loader(manage);
}

static const struct virtio_type type = {
    .id = VIRTIO_ID_CONSOLE,
    .class_code = PCI_CLASS_COMMUNICATION,
    .queue_count = QUEUES,
    .queue_size = QUEUE_SIZE,
    .serve = serve,
    .reset = reset,
};

static void power_on(struct device *device, const struct board_device *description)
{
    const struct virtio_console_config config = {.max_nr_ports = MANAGE_PORTS};
    struct manage *manage = owner(virtio_of(device));

    manage->ports = (struct manage_port *)description->ports;
    manage->are_pipes = description->number == MANAGE_AS_PIPES;
    virtio_plug(&manage->virtio, &type, VIRTIO_CONSOLE_F_MULTIPORT, &config, sizeof(config));
}

const struct device_type manage_type = {
    .reset = power_on,
    .work = virtio_work,
    .drive = virtio_drive,
};

/* Moves bytes between the rings of board/manage.h and the channels. */
#include "guest-loader/remote/ports.h"

#include "board/manage.h"
#include "guest-loader/model/board.h"
#include "guest-loader/remote/channel.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "lib/string.h"

/* One run of a partition. It holds no pointer to the partition, which any command may free. */
struct gateway {
    struct gateway *next;
    uint32_t id;
    uint64_t started; /* tells this run from a later one with the same id */
    char name[CONFIG_MAX_NAME + 1];
    struct port_channel {
        struct channel channel;
        struct manage_port *port; /* valid only right after find_ports() */
        bool has_moved_bytes;
    } channels[MANAGE_PORTS];
};

static struct gateway *gateways;

static struct port_channel *owner(struct channel *channel)
{
    return container_of(channel, struct port_channel, channel);
}

/*
 * The model announces a new connection before its bytes. So these belong to the connection that
 * the channel knows, if that is still the port's after the bytes have been counted.
 */
static size_t read_port(struct channel *channel, uint8_t *bytes, size_t room)
{
    struct manage_port *port = owner(channel)->port;
    struct manage_span span = manage_filled(&port->to_loader);
    uint32_t size = (uint32_t)min_u64(span.size, room);

    if (size == 0 || atomic_get(&port->connection) != channel->connection)
        return 0;
    if (bytes)
        memcpy(bytes, span.bytes, size);
    atomic_add(&port->to_loader.taken, size);
    owner(channel)->has_moved_bytes = true;
    return size;
}

static size_t write_port(struct channel *channel, const uint8_t *bytes, size_t size)
{
    struct manage_ring *ring = &owner(channel)->port->to_guest;
    struct manage_span span = manage_room(ring);

    size = min_u64(size, span.size);
    memcpy(span.bytes, bytes, size);
    atomic_add(&ring->added, (uint32_t)size);
    owner(channel)->has_moved_bytes |= size > 0;
    return size;
}

static struct manage_port *ports_of(const struct partition *partition)
{
    bool runs = partition->state == PARTITION_RUNNING ||
                (partition->state == PARTITION_PAUSED && !partition->dead);

    return runs && !partition->config.pipes ? partition->board->manage_ports : NULL;
}

static bool is_run_of(const struct gateway *gateway, const struct partition *partition)
{
    return partition && partition->id == gateway->id && partition->started == gateway->started;
}

/* False if the run is over. */
static bool find_ports(struct gateway *gateway)
{
    const struct partition *partition = partition_with_id(gateway->id);
    struct manage_port *ports = is_run_of(gateway, partition) ? ports_of(partition) : NULL;

    for (unsigned i = 0; ports && i < MANAGE_PORTS; i++)
        gateway->channels[i].port = &ports[i];
    return ports;
}

/* Without memory, the next round tries again. */
static void admit(const struct partition *partition)
{
    struct gateway *gateway = gateways;

    while (gateway && !is_run_of(gateway, partition))
        gateway = gateway->next;
    if (gateway || !(gateway = memory_allocate(sizeof(*gateway))))
        return;
    gateway->next = gateways;
    gateway->id = partition->id;
    gateway->started = partition->started;
    memcpy(gateway->name, partition->config.name, sizeof(gateway->name));
    for (unsigned i = 0; i < MANAGE_PORTS; i++)
        gateway->channels[i].channel = (struct channel){
            .read = read_port,
            .write = write_port,
            .transport = "partition ",
            .gateway = gateway->name,
            .session_count = 1,
        };
    gateways = gateway;
}

/* What a port that is closed has left in its ring is dropped. */
static void receive(struct port_channel *own)
{
    channel_connect(&own->channel, atomic_get(&own->port->connection));
    if (own->channel.exchange)
        channel_receive(&own->channel);
    else
        read_port(&own->channel, NULL, MANAGE_RING_SIZE);
}

void ports_receive(void)
{
    struct gateway **link = &gateways;

    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (ports_of(partition))
            admit(partition);
    }
    while (*link) {
        struct gateway *gateway = *link;
        bool runs = find_ports(gateway);

        for (unsigned i = 0; i < MANAGE_PORTS; i++) {
            if (runs)
                receive(&gateway->channels[i]);
            else
                channel_connect(&gateway->channels[i].channel, 0);
        }
        if (runs) {
            link = &gateway->next;
        } else {
            *link = gateway->next;
            memory_free(gateway);
        }
    }
}

void ports_send(void)
{
    for (struct gateway *gateway = gateways; gateway; gateway = gateway->next) {
        bool has_work = false;

        if (!find_ports(gateway))
            continue;
        for (unsigned i = 0; i < MANAGE_PORTS; i++) {
            channel_send(&gateway->channels[i].channel);
            has_work |= gateway->channels[i].has_moved_bytes;
            gateway->channels[i].has_moved_bytes = false;
        }
        if (has_work)
            hypercall_post_work(gateway->id, 0);
    }
}

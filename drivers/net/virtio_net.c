/*
 * Drives a virtio network device (Virtio 1.2, section 5.1). Each descriptor always stands for the
 * buffer of the same number. Without a control queue, the device filters no address.
 */
#include "drivers/disk/drive.h"
#include "drivers/mmio.h"
#include "drivers/net/adapter.h"
#include "drivers/virtio_pci.h"
#include "lib/atomic.h"
#include "lib/bounds.h"
#include "lib/pci_bits.h"
#include "lib/string.h"
#include "lib/virtio_net_bits.h"

#define WANTED_FEATURES                                                                            \
    (VIRTIO_F_VERSION_1 | VIRTIO_F_ACCESS_PLATFORM | VIRTIO_NET_F_MAC | VIRTIO_NET_F_STATUS)

#define HEADER_SIZE sizeof(struct virtio_net_hdr)

/* What the device reads and writes of a queue. */
struct ring {
    struct virtq_desc descriptors[ADAPTER_SLOTS];
    uint8_t available[sizeof(struct virtq_avail) + (ADAPTER_SLOTS + 1) * sizeof(uint16_t)];
    uint8_t
        used[sizeof(struct virtq_used) +
             (ADAPTER_SLOTS + 1) * sizeof(struct virtq_used_elem)] ALIGNED(VIRTQ_USED_ALIGNMENT);
} ALIGNED(VIRTQ_DESC_ALIGNMENT);

_Static_assert(VIRTIO_NET_QUEUES * sizeof(struct ring) <= ADAPTER_RINGS_SIZE, "they fit");

struct queue {
    struct virtq_desc *descriptors;
    struct virtq_avail *available;
    struct virtq_used *used;
    volatile uint16_t *doorbell;
    uint16_t number;
    uint16_t size;
    uint16_t offered; /* the available ring's index, which the device sees at the next flush */
    uint16_t seen;    /* the used ring's index up to which entries have been taken */
    bool is_lent[ADAPTER_SLOTS];
    bool is_broken; /* the device has returned a buffer that it did not have */
};

struct virtio {
    struct adapter adapter;
    struct virtio_pci transport;
    struct queue incoming;
    struct queue outgoing;
};

static struct virtio *virtio_of(struct adapter *adapter)
{
    return container_of(adapter, struct virtio, adapter);
}

static void offer(struct queue *queue, unsigned slot, struct virtq_desc descriptor)
{
    queue->descriptors[slot] = descriptor;
    queue->available->ring[queue->offered++ % queue->size] = (uint16_t)slot;
    queue->is_lent[slot] = true;
}

static void offer_buffer(struct virtio *virtio, unsigned slot)
{
    offer(&virtio->incoming, slot,
          (struct virtq_desc){.addr = adapter_buffer(&virtio->adapter.incoming, slot).address,
                              .len = ADAPTER_BUFFER_SIZE,
                              .flags = VIRTQ_DESC_F_WRITE});
}

static bool has_used(const struct queue *queue)
{
    return !queue->is_broken && atomic_get(&queue->used->idx) != queue->seen;
}

/* After has_used(). False if the entry breaks the queue. */
static bool take_used(struct queue *queue, struct virtq_used_elem *entry)
{
    *entry = *(volatile struct virtq_used_elem *)&queue->used->ring[queue->seen++ % queue->size];
    queue->is_broken = entry->id >= queue->size;
    entry->id = (uint32_t)bounds_mask(entry->id, queue->size);
    if (queue->is_broken || !queue->is_lent[entry->id]) {
        queue->is_broken = true;
        return false;
    }
    queue->is_lent[entry->id] = false;
    return true;
}

/* The exchange is a fence: the device sees the new index, or else this sees its wish to be told. */
static void publish(struct queue *queue)
{
    if (atomic_swap(&queue->available->idx, queue->offered) != queue->offered &&
        !(atomic_get(&queue->used->flags) & VIRTQ_USED_F_NO_NOTIFY))
        *queue->doorbell = queue->number;
}

static void flush(struct adapter *adapter)
{
    publish(&virtio_of(adapter)->incoming);
    publish(&virtio_of(adapter)->outgoing);
}

static bool add_queue(struct virtio *virtio, struct queue *queue, enum virtio_net_queue number)
{
    struct dma memory = virtio->adapter.rings;
    struct ring *ring = (struct ring *)memory.data + number;
    struct virtio_pci_queue layout = {
        .number = number,
        .size =
            (uint16_t)min_u64(virtio_pci_queue_limit(&virtio->transport, number), ADAPTER_SLOTS),
        .interrupts = virtio->adapter.interrupts && number == VIRTIO_NET_RECEIVEQ,
        .descriptors = drive_address_of(memory, ring->descriptors),
        .available = drive_address_of(memory, ring->available),
        .used = drive_address_of(memory, ring->used),
    };

    if (!is_power_of_two(layout.size))
        return false;
    *queue = (struct queue){
        .descriptors = ring->descriptors,
        .available = (struct virtq_avail *)ring->available,
        .used = (struct virtq_used *)ring->used,
        .doorbell = virtio_pci_add_queue(&virtio->transport, &layout),
        .number = number,
        .size = layout.size,
    };
    queue->available->flags = VIRTQ_AVAIL_F_NO_INTERRUPT;
    return queue->doorbell;
}

static const char *start(struct adapter *adapter)
{
    struct virtio *virtio = virtio_of(adapter);
    struct virtio_pci *transport = &virtio->transport;
    const char *problem = virtio_pci_map(transport, adapter->function,
                                         offsetof(struct virtio_net_config, max_virtqueue_pairs));
    const volatile struct virtio_net_config *config = transport->config;

    if (problem)
        return problem;
    if (!virtio_pci_reset(transport))
        return DRIVE_NO_RESET;
    adapter->interrupts = host_pci_signal(adapter->function, adapter->message_address,
                                          adapter->message_data) == HOST_PCI_MSIX;
    host_pci_enable(adapter->function, PCI_COMMAND_MASTER);
    if (!virtio_pci_agree(transport, WANTED_FEATURES) ||
        !add_queue(virtio, &virtio->incoming, VIRTIO_NET_RECEIVEQ) ||
        !add_queue(virtio, &virtio->outgoing, VIRTIO_NET_TRANSMITQ))
        return "it refuses the features or the queues that it is offered";
    for (unsigned i = 0; transport->features & VIRTIO_NET_F_MAC && i < sizeof(config->mac); i++)
        adapter->address[i] = config->mac[i];
    for (unsigned slot = 0; slot < virtio->incoming.size; slot++)
        offer_buffer(virtio, slot);
    virtio_pci_go(transport);
    flush(adapter);
    return NULL;
}

static enum adapter_state state(struct adapter *adapter)
{
    const struct virtio *virtio = virtio_of(adapter);
    const volatile struct virtio_net_config *config = virtio->transport.config;
    unsigned status = virtio->transport.common->device_status;

    if (!(status & VIRTIO_DRIVER_OK) || status & VIRTIO_NEEDS_RESET || virtio->incoming.is_broken ||
        virtio->outgoing.is_broken)
        return ADAPTER_FAILED;
    if (!(virtio->transport.features & VIRTIO_NET_F_STATUS))
        return ADAPTER_LINK;
    return config->status & VIRTIO_NET_S_LINK_UP ? ADAPTER_LINK : ADAPTER_NO_LINK;
}

static bool can_receive(struct adapter *adapter)
{
    return has_used(&virtio_of(adapter)->incoming);
}

static uint32_t receive(struct adapter *adapter, uint8_t frame[ETHERNET_MAX_FRAME])
{
    struct virtio *virtio = virtio_of(adapter);
    struct virtq_used_elem entry;
    uint32_t size = 0;

    if (!take_used(&virtio->incoming, &entry))
        return 0;
    if (entry.len >= HEADER_SIZE && entry.len <= HEADER_SIZE + ETHERNET_MAX_FRAME)
        size = entry.len - (uint32_t)HEADER_SIZE;
    memcpy(frame, (uint8_t *)adapter_buffer(&adapter->incoming, entry.id).data + HEADER_SIZE, size);
    offer_buffer(virtio, entry.id);
    return size;
}

/* The buffers are used in turn, though the device may return them in any order. */
static bool can_send(struct adapter *adapter)
{
    struct queue *queue = &virtio_of(adapter)->outgoing;
    struct virtq_used_elem entry;

    while (has_used(queue) && take_used(queue, &entry))
        adapter->finished++;
    return !queue->is_broken && !queue->is_lent[adapter->queued % queue->size];
}

static void send(struct adapter *adapter, const uint8_t *frame, uint32_t size)
{
    struct queue *queue = &virtio_of(adapter)->outgoing;
    unsigned slot = (unsigned)(adapter->queued++ % queue->size);
    struct dma buffer = adapter_buffer(&adapter->outgoing, slot);

    memset(buffer.data, 0, HEADER_SIZE);
    memcpy((uint8_t *)buffer.data + HEADER_SIZE, frame, size);
    offer(queue, slot,
          (struct virtq_desc){.addr = buffer.address, .len = (uint32_t)HEADER_SIZE + size});
}

/* The exchange is a fence: the device sees the flag, or else can_receive() sees the frame. */
static void listen(struct adapter *adapter, bool on)
{
    (void)atomic_swap(&virtio_of(adapter)->incoming.available->flags,
                      on ? 0 : VIRTQ_AVAIL_F_NO_INTERRUPT);
}

static bool matches(const struct host_pci *function)
{
    return function->vendor == VIRTIO_PCI_VENDOR &&
           (function->device == VIRTIO_PCI_TRANSITIONAL_NET ||
            function->device == VIRTIO_PCI_DEVICE_BASE + VIRTIO_ID_NET);
}

const struct adapter_driver virtio_adapter_driver = {
    .name = "virtio",
    .size = sizeof(struct virtio),
    .matches = matches,
    .start = start,
    .state = state,
    .can_receive = can_receive,
    .can_send = can_send,
    .receive = receive,
    .send = send,
    .flush = flush,
    .listen = listen,
};

/* A virtio network device, which stands in for drivers/virtio_pci.h too. */
#include <string.h>

#include "drivers/virtio_pci.h"
#include "lib/pci_bits.h"
#include "lib/virtio_net_bits.h"
#include "tests/unit/require.h"
#include "tests/unit/uplink/uplink_rig.h"

#define NOT_RUNG    UINT16_MAX
#define HEADER_SIZE sizeof(struct virtio_net_hdr)

struct fake_queue {
    struct virtio_pci_queue layout;
    volatile uint16_t doorbell;
    uint16_t next;                /* in the available ring */
    uint16_t held[ADAPTER_SLOTS]; /* the descriptors that the device has, oldest first */
    unsigned held_count;
};

static struct virtio_pci_common_cfg common;
static struct virtio_net_config config;
static struct fake_queue queues[VIRTIO_NET_QUEUES];

/* The driver reads the link from plain memory, so each action of the card brings it up to date. */
static bool is_running(void)
{
    config.status = rig.has_link ? VIRTIO_NET_S_LINK_UP : 0;
    return rig.has_link && rig.command & PCI_COMMAND_MASTER &&
           common.device_status == (VIRTIO_FEATURES_OK | VIRTIO_DRIVER_OK);
}

const char *virtio_pci_map(struct virtio_pci *device, const struct host_pci *function,
                           size_t config_size)
{
    const uint64_t address = RIG_CARD_ADDRESS;

    REQUIRE(function == &rig.function && config_size <= sizeof(config));
    memcpy(config.mac, &address, sizeof(config.mac));
    is_running();
    device->common = &common;
    device->config = &config;
    return NULL;
}

bool virtio_pci_reset(const struct virtio_pci *device)
{
    device->common->device_status = 0;
    memset(queues, 0, sizeof(queues));
    return !rig.ignores_resets;
}

bool virtio_pci_agree(struct virtio_pci *device, uint64_t wanted)
{
    device->features = wanted;
    common.device_status = VIRTIO_FEATURES_OK;
    return true;
}

uint16_t virtio_pci_queue_limit(const struct virtio_pci *device, uint16_t number)
{
    return device->common == &common && number < VIRTIO_NET_QUEUES ? rig.queue_limit : 0;
}

volatile uint16_t *virtio_pci_add_queue(const struct virtio_pci *device,
                                        const struct virtio_pci_queue *queue)
{
    REQUIRE(queue->size <= virtio_pci_queue_limit(device, queue->number));
    REQUIRE(is_aligned(queue->descriptors, VIRTQ_DESC_ALIGNMENT) &&
            is_aligned(queue->available, VIRTQ_AVAIL_ALIGNMENT) &&
            is_aligned(queue->used, VIRTQ_USED_ALIGNMENT));
    queues[queue->number].layout = *queue;
    queues[queue->number].doorbell = NOT_RUNG;
    return &queues[queue->number].doorbell;
}

/* The device looks at the available ring only after the doorbell. NULL if it has no buffer. */
static const struct virtq_desc *take(struct fake_queue *queue, bool newest, uint16_t *id)
{
    const struct virtq_avail *available = (void *)queue->layout.available;
    unsigned place;

    if (!is_running())
        return NULL;
    for (; queue->doorbell == queue->layout.number && queue->next != available->idx;
         queue->next++) {
        REQUIRE(queue->held_count < queue->layout.size);
        queue->held[queue->held_count++] = available->ring[queue->next % queue->layout.size];
    }
    queue->doorbell = NOT_RUNG;
    if (!queue->held_count)
        return NULL;
    place = newest ? queue->held_count - 1 : 0;
    *id = queue->held[place];
    memmove(queue->held + place, queue->held + place + 1,
            (--queue->held_count - place) * sizeof(*id));
    REQUIRE(*id < queue->layout.size);
    return (const struct virtq_desc *)queue->layout.descriptors + *id;
}

static void give_back(const struct fake_queue *queue, uint32_t id, uint32_t size)
{
    const struct virtq_avail *available = (void *)queue->layout.available;
    struct virtq_used *used = (void *)queue->layout.used;

    used->ring[used->idx++ % queue->layout.size] = (struct virtq_used_elem){id, size};
    if (queue->layout.interrupts && !(available->flags & VIRTQ_AVAIL_F_NO_INTERRUPT))
        rig.has_interrupted = true;
}

static bool arrive(const uint8_t *frame, uint32_t size)
{
    uint16_t id;
    const struct virtq_desc *buffer = HEADER_SIZE + size <= ADAPTER_BUFFER_SIZE
                                          ? take(&queues[VIRTIO_NET_RECEIVEQ], false, &id)
                                          : NULL;

    if (!buffer)
        return false;
    REQUIRE(buffer->flags == VIRTQ_DESC_F_WRITE && buffer->len >= HEADER_SIZE + size);
    /* No guest may get this header, with which the outside could claim a checked checksum. */
    memset((void *)buffer->addr, UINT8_MAX, HEADER_SIZE);
    memcpy((uint8_t *)buffer->addr + HEADER_SIZE, frame, size);
    give_back(&queues[VIRTIO_NET_RECEIVEQ], id, (uint32_t)HEADER_SIZE + size);
    return true;
}

static uint32_t depart(uint8_t frame[ETHERNET_MAX_FRAME])
{
    static const struct virtio_net_hdr plain;
    uint16_t id;
    const struct virtq_desc *buffer =
        take(&queues[VIRTIO_NET_TRANSMITQ], rig.sends_newest_first, &id);
    uint32_t size;

    if (!buffer)
        return 0;
    size = buffer->len - (uint32_t)HEADER_SIZE;
    REQUIRE(!buffer->flags && size <= ETHERNET_MAX_FRAME);
    REQUIRE(memcmp((void *)buffer->addr, &plain, HEADER_SIZE) == 0);
    memcpy(frame, (uint8_t *)buffer->addr + HEADER_SIZE, size);
    give_back(&queues[VIRTIO_NET_TRANSMITQ], id, 0);
    return size;
}

/* The lowest bit of the details picks the queue, and the rest is added to the descriptor's id. */
static void lie(uint32_t size, uint32_t details)
{
    struct fake_queue *queue = &queues[details & 1];
    uint16_t id = 0;
    bool is_own;

    if (!is_running())
        return;
    is_own = take(queue, false, &id) && !details;
    give_back(queue, id + (details >> 1), size);
    /* The driver may now offer what the device still holds, so it does nothing more. */
    if (!is_own)
        common.device_status |= VIRTIO_DRIVER;
}

static void break_down(void)
{
    common.device_status |= VIRTIO_NEEDS_RESET;
}

const struct fake_card fake_virtio = {arrive, depart, lie, break_down};

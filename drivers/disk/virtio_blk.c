/* Drives a virtio block device over PCI (Virtio 1.2, section 5.2), with one queue. */
#include "drivers/disk/drive.h"
#include "drivers/mmio.h"
#include "drivers/virtio_pci.h"
#include "lib/atomic.h"
#include "lib/pci_bits.h"
#include "lib/virtio_bits.h"

#define QUEUE_SIZE  128
#define MEMORY_SIZE (2 * PAGE_SIZE)

#define WANTED_FEATURES                                                                            \
    (VIRTIO_F_VERSION_1 | VIRTIO_F_ACCESS_PLATFORM | VIRTIO_BLK_F_SIZE_MAX | VIRTIO_BLK_F_RO |     \
     VIRTIO_BLK_F_BLK_SIZE | VIRTIO_BLK_F_FLUSH)

/* The descriptors of one request. Every slot owns a fixed set of them. */
enum part {
    PART_HEADER,
    PART_DATA,
    PART_STATUS,
    PARTS,
};

/* What the device reads and writes. */
struct memory {
    struct virtq_desc descriptors[QUEUE_SIZE];
    struct virtio_blk_req headers[DRIVE_MAX_SLOTS];
    uint8_t statuses[DRIVE_MAX_SLOTS];
    uint8_t serial[VIRTIO_BLK_ID_SIZE];
    uint8_t available[sizeof(struct virtq_avail) + (QUEUE_SIZE + 1) * sizeof(uint16_t)] ALIGNED(
        VIRTQ_AVAIL_ALIGNMENT);
    uint8_t used[sizeof(struct virtq_used) +
                 (QUEUE_SIZE + 1) * sizeof(struct virtq_used_elem)] ALIGNED(VIRTQ_USED_ALIGNMENT);
};

_Static_assert(sizeof(struct memory) <= MEMORY_SIZE, "it fits");

struct device {
    struct drive_port port;
    struct virtio_pci transport;
    volatile uint16_t *doorbell;
    enum host_pci_signal signal;
    struct dma dma;
    struct memory *memory;
    struct virtq_avail *available;
    struct virtq_used *used;
    uint16_t queue_size;
    uint16_t seen; /* the used ring's index up to which entries have been taken */
};

static struct device *device_of(struct drive_port *port)
{
    return container_of(port, struct device, port);
}

static void submit(struct drive_port *port, unsigned slot, const struct drive_command *command)
{
    static const uint32_t types[] = {
        [DRIVE_READ] = VIRTIO_BLK_T_IN,
        [DRIVE_WRITE] = VIRTIO_BLK_T_OUT,
        [DRIVE_FLUSH] = VIRTIO_BLK_T_FLUSH,
        [DRIVE_IDENTIFY] = VIRTIO_BLK_T_GET_ID,
    };
    struct device *device = device_of(port);
    struct memory *memory = device->memory;
    uint16_t head = (uint16_t)(slot * PARTS);
    struct virtq_desc *chain = &memory->descriptors[head];
    uint16_t direction = command->operation == DRIVE_WRITE ? 0 : VIRTQ_DESC_F_WRITE;
    uint16_t index = device->available->idx;

    memory->headers[slot] = (struct virtio_blk_req){
        .type = types[command->operation],
        .sector = command->offset / VIRTIO_BLK_SECTOR,
    };
    memory->statuses[slot] = VIRTIO_BLK_S_IOERR;
    chain[PART_HEADER] = (struct virtq_desc){
        drive_address_of(device->dma, &memory->headers[slot]), sizeof(struct virtio_blk_req),
        VIRTQ_DESC_F_NEXT, (uint16_t)(head + (command->size ? PART_DATA : PART_STATUS))};
    chain[PART_DATA] = (struct virtq_desc){command->address, command->size,
                                           direction | VIRTQ_DESC_F_NEXT, head + PART_STATUS};
    chain[PART_STATUS] = (struct virtq_desc){drive_address_of(device->dma, &memory->statuses[slot]),
                                             1, VIRTQ_DESC_F_WRITE, 0};
    device->available->ring[index % device->queue_size] = head;
    atomic_set(&device->available->idx, (uint16_t)(index + 1));
    mmio_barrier();
    *device->doorbell = 0;
}

static struct drive_news collect(struct drive_port *port)
{
    struct device *device = device_of(port);
    uint16_t end = atomic_get(&device->used->idx);
    struct drive_news news = {.stuck = (uint16_t)(end - device->seen) > port->slots};

    while (!news.stuck && device->seen != end) {
        uint32_t slot = device->used->ring[device->seen++ % device->queue_size].id / PARTS;

        news.stuck = slot >= port->slots;
        if (news.stuck)
            break;
        news.ended |= 1U << slot;
        if (device->memory->statuses[slot] != VIRTIO_BLK_S_OK)
            news.failed |= 1U << slot;
        /*
         * IOERR does not tell a lasting failure from a passing one, so the request may be retried.
         */
        if (device->memory->statuses[slot] == VIRTIO_BLK_S_IOERR)
            news.passing |= 1U << slot;
    }
    return news;
}

static bool stop(struct drive_port *port)
{
    return virtio_pci_reset(&device_of(port)->transport);
}

static bool start(struct drive_port *port)
{
    struct device *device = device_of(port);
    struct virtio_pci_queue queue = {
        .interrupts = device->signal == HOST_PCI_MSIX,
        .descriptors = drive_address_of(device->dma, device->memory->descriptors),
        .available = drive_address_of(device->dma, device->available),
        .used = drive_address_of(device->dma, device->used),
    };

    if (!virtio_pci_agree(&device->transport, WANTED_FEATURES))
        return false;
    queue.size = (uint16_t)min_u64(virtio_pci_queue_limit(&device->transport, 0), QUEUE_SIZE);
    if (queue.size < PARTS)
        return false;
    port->slots = (unsigned)min_u64(queue.size / PARTS, DRIVE_MAX_SLOTS);
    device->queue_size = queue.size;
    device->seen = 0;
    *device->memory = (struct memory){0};
    device->doorbell = virtio_pci_add_queue(&device->transport, &queue);
    if (!device->doorbell)
        return false;
    virtio_pci_go(&device->transport);
    return true;
}

/* A reset keeps completed writes (Virtio 1.2, 5.2.6.2), unless the device has broken down. */
static bool recover(struct drive_port *port)
{
    return !(device_of(port)->transport.common->device_status & VIRTIO_NEEDS_RESET) && stop(port) &&
           start(port);
}

static const char *identify(struct device *device, struct drive *drive)
{
    const volatile struct virtio_blk_config *config = device->transport.config;
    const volatile uint8_t *bytes = device->transport.config;
    uint64_t capacity = mmio_read(bytes, 0) | (uint64_t)mmio_read(bytes, sizeof(uint32_t)) << 32;
    uint64_t features = device->transport.features;
    uint32_t size_max = features & VIRTIO_BLK_F_SIZE_MAX ? config->size_max : 0;
    struct drive_command command = {
        .drive = drive,
        .operation = DRIVE_IDENTIFY,
        .size = VIRTIO_BLK_ID_SIZE,
        .address = drive_address_of(device->dma, device->memory->serial),
    };

    if (size_max && size_max < PAGE_SIZE)
        return "it cannot move a whole page at once";
    if (size_max && size_max < DRIVE_MAX_TRANSFER)
        device->port.max_transfer = (uint32_t)align_down(size_max, PAGE_SIZE);
    drive->sector_size = VIRTIO_BLK_SECTOR;
    if (features & VIRTIO_BLK_F_BLK_SIZE)
        drive->sector_size = (uint32_t)max_u64(config->blk_size, VIRTIO_BLK_SECTOR);
    drive->sectors = capacity / (drive->sector_size / VIRTIO_BLK_SECTOR);
    drive->readonly = features & VIRTIO_BLK_F_RO;
    drive->caches = features & VIRTIO_BLK_F_FLUSH;
    /* A device need not support the request for its serial number. */
    if (drive_run(&command))
        drive_copy_text(drive->serial, device->memory->serial, VIRTIO_BLK_ID_SIZE);
    else if (!stop(&device->port) || !start(&device->port))
        return DRIVE_NO_ANSWER;
    return NULL;
}

static const char *bring_up(struct device *device)
{
    const char *problem =
        virtio_pci_map(&device->transport, device->port.function, sizeof(struct virtio_blk_config));

    if (problem)
        return problem;
    if (!stop(&device->port))
        return DRIVE_NO_RESET;
    if (!drive_connect(device->port.function, &device->signal))
        return DRIVE_NO_CLAIM;
    device->dma = platform_allocate_dma(MEMORY_SIZE);
    device->memory = device->dma.data;
    if (!device->memory)
        return DRIVE_NO_MEMORY;
    device->available = (struct virtq_avail *)device->memory->available;
    device->used = (struct virtq_used *)device->memory->used;
    return start(&device->port) ? NULL : "it refuses the features or the queue that it is offered";
}

static const char *probe(struct host_pci *function, drive_found_fn *found)
{
    struct device *device = platform_allocate(sizeof(*device));
    struct drive drive = {0};
    const char *problem;

    if (!device)
        return DRIVE_NO_MEMORY;
    device->port = drive_new_port(&virtio_blk_driver, function);
    drive.port = &device->port;
    drive_take(function, PCI_COMMAND_MEMORY);
    problem = bring_up(device);
    if (!problem)
        problem = identify(device, &drive);
    if (!problem)
        found(&drive);
    return problem;
}

static bool matches(const struct host_pci *function)
{
    return function->vendor == VIRTIO_PCI_VENDOR &&
           (function->device == VIRTIO_PCI_TRANSITIONAL_BLOCK ||
            function->device == VIRTIO_PCI_DEVICE_BASE + VIRTIO_ID_BLOCK);
}

const struct drive_driver virtio_blk_driver = {
    .name = "virtio",
    .matches = matches,
    .submit = submit,
    .collect = collect,
    .probe = probe,
    .recover = recover,
    .stop = stop,
    .start = start,
    .shut_down = stop,
};

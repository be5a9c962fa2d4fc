/* Drives a virtio block device over PCI (Virtio 1.2, sections 4.1 and 5.2), with one queue. */
#include "drivers/disk/drive.h"
#include "drivers/mmio_wide.h"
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
    volatile struct virtio_pci_common_cfg *common;
    volatile struct virtio_blk_config *config;
    volatile uint8_t *doorbells;
    volatile uint16_t *doorbell;
    uint32_t doorbells_size;
    uint32_t doorbell_stride;
    enum host_pci_signal signal;
    uint64_t features;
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
    volatile struct virtio_pci_common_cfg *common = device_of(port)->common;
    uint64_t deadline = platform_now_ms() + DRIVE_TIMEOUT_MS;

    common->device_status = 0;
    while (common->device_status != 0) {
        if (!drive_pause_until(deadline))
            return false;
    }
    return true;
}

static bool agree_on_features(struct device *device)
{
    volatile struct virtio_pci_common_cfg *common = device->common;

    common->device_status = VIRTIO_ACKNOWLEDGE;
    common->device_status = VIRTIO_ACKNOWLEDGE | VIRTIO_DRIVER;
    device->features = 0;
    for (unsigned half = 0; half < 2; half++) {
        uint32_t features;

        common->device_feature_select = half;
        features = common->device_feature & (uint32_t)(WANTED_FEATURES >> 32 * half);
        common->driver_feature_select = half;
        common->driver_feature = features;
        device->features |= (uint64_t)features << 32 * half;
    }
    common->device_status |= VIRTIO_FEATURES_OK;
    return (common->device_status & VIRTIO_FEATURES_OK) && (device->features & VIRTIO_F_VERSION_1);
}

static void set_address(volatile uint32_t halves[2], uint64_t address)
{
    mmio_write_wide((volatile uint8_t *)halves, 0, address);
}

static bool start(struct drive_port *port)
{
    struct device *device = device_of(port);
    volatile struct virtio_pci_common_cfg *common = device->common;
    uint64_t doorbell;

    if (!agree_on_features(device))
        return false;
    common->queue_select = 0;
    device->queue_size = (uint16_t)min_u64(common->queue_size, QUEUE_SIZE);
    doorbell = (uint64_t)common->queue_notify_off * device->doorbell_stride;
    if (device->queue_size < PARTS || doorbell + sizeof(uint16_t) > device->doorbells_size)
        return false;
    port->slots = (unsigned)min_u64(device->queue_size / PARTS, DRIVE_MAX_SLOTS);
    device->doorbell = (volatile uint16_t *)(device->doorbells + doorbell);
    device->seen = 0;
    *device->memory = (struct memory){0};

    common->queue_size = device->queue_size;
    common->queue_msix_vector = device->signal == HOST_PCI_MSIX ? 0 : VIRTIO_MSI_NO_VECTOR;
    set_address(common->queue_desc, drive_address_of(device->dma, device->memory->descriptors));
    set_address(common->queue_driver, drive_address_of(device->dma, device->available));
    set_address(common->queue_device, drive_address_of(device->dma, device->used));
    common->queue_enable = 1;
    common->device_status |= VIRTIO_DRIVER_OK;
    return true;
}

/* A reset keeps completed writes (Virtio 1.2, 5.2.6.2), unless the device has broken down. */
static bool recover(struct drive_port *port)
{
    return !(device_of(port)->common->device_status & VIRTIO_NEEDS_RESET) && stop(port) &&
           start(port);
}

/* The offset of the first capability of this type, or 0. */
static unsigned find_structure(const struct host_pci *function, enum virtio_pci_cap_type type)
{
    unsigned offset = 0;

    for (unsigned step = 0; step < PCI_CONFIG_SIZE / sizeof(struct virtio_pci_cap); step++) {
        offset = host_pci_capability(function, PCI_CAPABILITY_VENDOR, offset);
        if (!offset ||
            host_pci_read(function, offset + offsetof(struct virtio_pci_cap, cfg_type), 1) == type)
            return offset;
    }
    return 0;
}

static volatile void *map_structure(const struct host_pci *function, unsigned capability,
                                    uint64_t size)
{
    unsigned bar = host_pci_read(function, capability + offsetof(struct virtio_pci_cap, bar), 1);
    uint32_t offset =
        host_pci_read(function, capability + offsetof(struct virtio_pci_cap, offset), 4);

    return host_pci_map(function, bar, offset, size);
}

static const char *map_registers(struct device *device)
{
    const struct host_pci *function = device->port.function;
    unsigned common = find_structure(function, VIRTIO_PCI_CAP_COMMON_CFG);
    unsigned config = find_structure(function, VIRTIO_PCI_CAP_DEVICE_CFG);
    unsigned notify = find_structure(function, VIRTIO_PCI_CAP_NOTIFY_CFG);

    if (!common || !config || !notify)
        return "it has only the legacy interface, and not virtio 1.0";
    device->doorbells_size =
        host_pci_read(function, notify + offsetof(struct virtio_pci_cap, length), 4);
    device->doorbell_stride = host_pci_read(
        function, notify + offsetof(struct virtio_pci_notify_cap, notify_off_multiplier), 4);
    device->common = map_structure(function, common, sizeof(*device->common));
    device->config = map_structure(function, config, sizeof(*device->config));
    device->doorbells = map_structure(function, notify, device->doorbells_size);
    return device->common && device->config && device->doorbells ? NULL : DRIVE_NO_REGISTERS;
}

static const char *identify(struct device *device, struct drive *drive)
{
    const volatile uint8_t *config = (const volatile uint8_t *)device->config;
    uint64_t capacity = mmio_read(config, 0) | (uint64_t)mmio_read(config, sizeof(uint32_t)) << 32;
    uint32_t size_max = device->features & VIRTIO_BLK_F_SIZE_MAX ? device->config->size_max : 0;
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
    if (device->features & VIRTIO_BLK_F_BLK_SIZE)
        drive->sector_size = (uint32_t)max_u64(device->config->blk_size, VIRTIO_BLK_SECTOR);
    drive->sectors = capacity / (drive->sector_size / VIRTIO_BLK_SECTOR);
    drive->readonly = device->features & VIRTIO_BLK_F_RO;
    drive->caches = device->features & VIRTIO_BLK_F_FLUSH;
    /* A device need not support the request for its serial number. */
    if (drive_run(&command))
        drive_copy_text(drive->serial, device->memory->serial, VIRTIO_BLK_ID_SIZE);
    else if (!stop(&device->port) || !start(&device->port))
        return DRIVE_NO_ANSWER;
    return NULL;
}

static const char *bring_up(struct device *device)
{
    const char *problem = map_registers(device);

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

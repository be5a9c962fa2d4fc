/*
 * A virtio device as a PCI function with only the legacy interface (Virtio 1.2, section 4.1.4.10),
 * for drivers that predate version 1. All registers are ports, and there is no MSI-X.
 */
#include "device-model/virtio/device.h"
#include "lib/string.h"

#define IO_BAR 0

#define REGISTER(name) offsetof(struct virtio_pci_legacy, name)
#define CONFIG         sizeof(struct virtio_pci_legacy)

_Static_assert(VIRTIO_LEGACY_PORTS - CONFIG <= VIRTIO_CONFIG_SIZE, "the BAR ends within `config`");

static struct virtio *owner(struct pci_function *function)
{
    return container_of(function, struct virtio, function);
}

/* NULL if the driver has selected a queue that does not exist. */
static struct virtq *selected_queue(struct virtio *virtio)
{
    struct virtio_state *state = &virtio->state;

    return state->queue_select < virtio->type->queue_count ? &state->queues[state->queue_select]
                                                           : NULL;
}

static uint64_t bar_read(struct pci_function *function, unsigned bar, uint64_t offset,
                         unsigned size)
{
    struct virtio *virtio = owner(function);
    const struct virtq *queue = selected_queue(virtio);
    uint8_t ports[VIRTIO_LEGACY_PORTS];
    uint64_t value = 0;
    const struct virtio_pci_legacy registers = {
        .device_features = (uint32_t)virtio->state.offered,
        .driver_features = (uint32_t)virtio->state.accepted,
        .queue_address = queue ? (uint32_t)(queue->descriptors / VIRTQ_LEGACY_ALIGNMENT) : 0,
        .queue_size = queue ? queue->size : 0,
        .queue_select = virtio->state.queue_select,
        .device_status = device_read_status(virtio),
    };

    (void)bar;
    if (offset == REGISTER(isr_status))
        return device_take_isr(virtio);
    memcpy(ports, &registers, CONFIG);
    memcpy(ports + CONFIG, virtio->state.config, sizeof(ports) - CONFIG);
    memcpy(&value, ports + offset, size);
    return value;
}

/*
 * These drivers do not know FEATURES_OK, and some never turn bus mastering on. Both are done for
 * them when they start the device.
 */
static void write_status(struct virtio *virtio, uint8_t status)
{
    if (status & VIRTIO_DRIVER_OK) {
        status |= VIRTIO_FEATURES_OK;
        virtio->function.header.command |= PCI_COMMAND_MASTER;
    }
    device_write_status(virtio, status);
}

/*
 * A queue has the largest size, and its parts follow each other (section 2.7.2). It cannot move
 * while it is enabled. Page 0 takes it away, and the requests that are under way in it can only
 * be ended by a reset.
 */
static void place_queue(struct virtio *virtio, uint32_t page)
{
    struct virtq *queue = selected_queue(virtio);
    uint64_t available_end;

    if (!queue)
        return;
    if (queue->enabled && page == 0)
        write_status(virtio, 0);
    if (queue->enabled || page == 0)
        return;
    queue->size = virtio->type->queue_size;
    queue->descriptors = (uint64_t)page * VIRTQ_LEGACY_ALIGNMENT;
    queue->available = queue->descriptors + queue->size * sizeof(struct virtq_desc);
    available_end =
        queue->available + sizeof(struct virtq_avail) + (queue->size + 1U) * sizeof(uint16_t);
    queue->used = align_up(available_end, VIRTQ_LEGACY_ALIGNMENT);
    queue->enabled = true;
}

/* A legacy driver may use the device before it sets DRIVER_OK (section 3.1.2). */
static void ring(struct virtio *virtio, uint16_t queue)
{
    if (queue >= virtio->type->queue_count || !virtio->state.queues[queue].enabled)
        return;
    if (!(virtio->state.status & VIRTIO_DRIVER_OK))
        write_status(virtio, VIRTIO_DRIVER_OK);
    device_ring(virtio, queue);
}

/* Neither type of device that can be legacy has anything writable in its configuration. */
static void bar_write(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size,
                      uint64_t value)
{
    struct virtio *virtio = owner(function);

    (void)bar;
    (void)size;
    switch (offset) {
    case REGISTER(driver_features):
        virtio->state.accepted = value & virtio->state.offered;
        break;
    case REGISTER(queue_address):
        place_queue(virtio, (uint32_t)value);
        break;
    case REGISTER(queue_select):
        virtio->state.queue_select = (uint16_t)value;
        break;
    case REGISTER(queue_notify):
        ring(virtio, (uint16_t)value);
        break;
    case REGISTER(device_status):
        write_status(virtio, (uint8_t)value);
        break;
    default:
        break;
    }
}

uint32_t legacy_pci_id(const struct virtio *virtio)
{
    uint32_t device = virtio->type->id == VIRTIO_ID_NET ? VIRTIO_PCI_TRANSITIONAL_NET
                                                        : VIRTIO_PCI_TRANSITIONAL_BLOCK;

    return VIRTIO_PCI_VENDOR | device << 16;
}

static uint32_t read_word(const struct virtio *virtio, unsigned offset)
{
    switch (offset) {
    case PCI_VENDOR_ID:
        return legacy_pci_id(virtio);
    case PCI_REVISION_ID:
        return virtio->type->class_code << 8;
    case PCI_SUBSYSTEM_VENDOR_ID:
        return VIRTIO_PCI_VENDOR | (uint32_t)virtio->type->id << 16;
    default:
        return offset < PCI_CONFIG_SIZE ? 0 : UINT32_MAX;
    }
}

static uint32_t config_read(struct pci_function *function, unsigned offset, unsigned size)
{
    return pci_extract(read_word(owner(function), offset & ~3U), offset, size);
}

/* Only the registers that the bus models can be written. */
static void config_write(struct pci_function *function, unsigned offset, unsigned size,
                         uint32_t value)
{
    (void)function;
    (void)offset;
    (void)size;
    (void)value;
}

/* Bus mastering may have been turned on, so resume the work that waited for it. */
static void header_changed(struct pci_function *function)
{
    device_start(owner(function));
}

struct pci_function legacy_function(void)
{
    static const struct pci_operations operations = {
        .config_read = config_read,
        .config_write = config_write,
        .bar_read = bar_read,
        .bar_write = bar_write,
        .header_changed = header_changed,
    };

    return (struct pci_function){
        .operations = &operations,
        .header.bars[IO_BAR] = {.size = VIRTIO_LEGACY_PORTS, .flags = PCI_BAR_IO},
        .header.interrupt_pin = PCI_PIN_INTA,
    };
}

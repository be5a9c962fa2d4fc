/*
 * A virtio device as a PCI function (Virtio 1.2, section 4.1).
 *
 * The memory BAR has every register. The I/O BAR repeats its start, the doorbell and the ISR, and
 * comes first in the capabilities: an exit for a port needs no instruction to be decoded.
 */
#include "device-model/virtio/device.h"
#include "device-model/virtio/messages.h"
#include "lib/string.h"

#define IO_BAR      0
#define IO_SIZE     BOARD_SLOT_PORTS
#define MEMORY_BAR  1
#define MEMORY_SIZE BOARD_SLOT_MEMORY

#define DOORBELL     0x0000
#define ISR          0x0004
#define COMMON       0x0100
#define CONFIG       0x0200
#define MSIX_TABLE   0x1000
#define MSIX_PENDING 0x1800

/* These two tell legacy drivers that the device is not for them. */
#define REVISION     1
#define SUBSYSTEM_ID 0x40

/* The first PCI_CONFIG_SIZE bytes of configuration space, after the header. */
struct capabilities {
    uint8_t msix_id;
    uint8_t msix_next;
    uint16_t msix_control;
    uint32_t msix_table;
    uint32_t msix_pending;
    struct virtio_pci_cap common;
    struct virtio_pci_notify_cap io_doorbell;
    struct virtio_pci_notify_cap doorbell;
    struct virtio_pci_cap io_isr;
    struct virtio_pci_cap isr;
    struct virtio_pci_cap config;
    struct virtio_pci_cfg_cap window;
};

#define AT(member) (PCI_HEADER_SIZE + offsetof(struct capabilities, member))

#define CAPABILITY(member, next, type, bar_, offset_, length_)                                     \
    {                                                                                              \
        .cap_vndr = PCI_CAPABILITY_VENDOR, .cap_next = (next),                                     \
        .cap_len = sizeof(capabilities.member), .cfg_type = VIRTIO_PCI_CAP_##type##_CFG,           \
        .bar = (bar_), .offset = (offset_), .length = (length_),                                   \
    }

static const struct capabilities capabilities = {
    .msix_id = PCI_CAPABILITY_MSIX,
    .msix_next = AT(common),
    .msix_table = MSIX_TABLE | MEMORY_BAR,
    .msix_pending = MSIX_PENDING | MEMORY_BAR,
    .common = CAPABILITY(common, AT(io_doorbell), COMMON, MEMORY_BAR, COMMON,
                         sizeof(struct virtio_pci_common_cfg)),
    .io_doorbell.cap = CAPABILITY(io_doorbell, AT(doorbell), NOTIFY, IO_BAR, DOORBELL, 4),
    .doorbell.cap = CAPABILITY(doorbell, AT(io_isr), NOTIFY, MEMORY_BAR, DOORBELL, 4),
    .io_isr = CAPABILITY(io_isr, AT(isr), ISR, IO_BAR, ISR, 1),
    .isr = CAPABILITY(isr, AT(config), ISR, MEMORY_BAR, ISR, 1),
    .config = CAPABILITY(config, AT(window), DEVICE, MEMORY_BAR, CONFIG, VIRTIO_CONFIG_SIZE),
    .window.cap = CAPABILITY(window, 0, PCI, 0, 0, 0),
};

static struct virtio *owner(struct pci_function *function)
{
    return container_of(function, struct virtio, function);
}

static bool is_within(uint64_t offset, unsigned size, uint64_t start, uint64_t length)
{
    return offset >= start && offset + size <= start + length;
}

static uint64_t bar_read(struct pci_function *function, unsigned bar, uint64_t offset,
                         unsigned size)
{
    struct virtio *virtio = owner(function);
    uint64_t value = 0;

    (void)bar;
    if (offset == ISR)
        value = device_take_isr(virtio);
    else if (is_within(offset, size, COMMON, sizeof(struct virtio_pci_common_cfg)))
        value = common_config_read(virtio, (unsigned)offset - COMMON, size);
    else if (is_within(offset, size, CONFIG, VIRTIO_CONFIG_SIZE))
        memcpy(&value, &virtio->state.config[offset - CONFIG], size);
    else if (offset >= MSIX_PENDING)
        value = msix_read_pending(&virtio->state.msix, offset - MSIX_PENDING, size);
    else if (offset >= MSIX_TABLE)
        value = msix_read_table(&virtio->state.msix, offset - MSIX_TABLE, size);
    return value;
}

static NOINLINE void write_register(struct virtio *virtio, unsigned offset, unsigned size,
                                    uint64_t value)
{
    if (is_within(offset, size, COMMON, sizeof(struct virtio_pci_common_cfg))) {
        common_config_write(virtio, offset - COMMON, size, value);
    } else if (is_within(offset, size, CONFIG, VIRTIO_CONFIG_SIZE) && virtio->type->config_write) {
        virtio->type->config_write(virtio, offset - CONFIG, size, value);
    } else if (offset >= MSIX_TABLE) {
        msix_write_table(&virtio->state.msix, offset - MSIX_TABLE, size, value);
        msix_send_pending(&virtio->state.msix, &virtio->function);
    }
}

static void bar_write(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size,
                      uint64_t value)
{
    (void)bar;
    if (offset == DOORBELL)
        device_ring(owner(function), (uint16_t)value);
    else
        write_register(owner(function), (unsigned)offset, size, value);
}

/* Whether the driver has aimed the window at 1, 2 or 4 aligned bytes of a BAR. */
static bool window_is_open(const struct virtio *virtio)
{
    const struct virtio_pci_cap *aim = &virtio->state.window.cap;

    return aim->bar < PCI_BARS && (aim->length == 1 || aim->length == 2 || aim->length == 4) &&
           is_aligned(aim->offset, aim->length) &&
           aim->offset < virtio->function.header.bars[aim->bar].size;
}

static uint32_t *window_word(struct virtio *virtio, unsigned offset)
{
    return (uint32_t *)&virtio->state.window + (offset - AT(window)) / 4;
}

static uint32_t read_window(struct virtio *virtio, unsigned offset)
{
    struct virtio_pci_cfg_cap *window = &virtio->state.window;

    if (offset == AT(window.pci_cfg_data) && window_is_open(virtio))
        window->pci_cfg_data = (uint32_t)bar_read(&virtio->function, window->cap.bar,
                                                  window->cap.offset, window->cap.length);
    return *window_word(virtio, offset);
}

static void write_window(struct virtio *virtio, unsigned offset, unsigned size, uint32_t value)
{
    struct virtio_pci_cfg_cap *window = &virtio->state.window;
    uint32_t *word = window_word(virtio, offset);

    if (offset == AT(window.cap.bar))
        window->cap.bar = (uint8_t)value;
    else if (offset >= AT(window.cap.offset))
        *word = pci_merge(*word, offset, size, value);
    if (offset >= AT(window.pci_cfg_data) && window_is_open(virtio))
        bar_write(&virtio->function, window->cap.bar, window->cap.offset, window->cap.length,
                  window->pci_cfg_data & byte_mask(window->cap.length));
}

/* U-Boot takes the first doorbell that it finds for memory, so the list skips the port for it. */
static uint32_t read_capability(const struct virtio *virtio, unsigned offset)
{
    uint32_t word = ((const uint32_t *)&capabilities)[(offset - PCI_HEADER_SIZE) / 4];

    if (offset == AT(common) && virtio->device.pc->page->hides_port_doorbells)
        return pci_merge(word, AT(common.cap_next), 1, AT(doorbell));
    return word;
}

static uint32_t read_word(struct virtio *virtio, unsigned offset)
{
    switch (offset) {
    case PCI_VENDOR_ID:
        return VIRTIO_PCI_VENDOR | (VIRTIO_PCI_DEVICE_BASE + virtio->type->id) << 16;
    case PCI_COMMAND:
        return PCI_STATUS_CAPABILITIES << 16;
    case PCI_REVISION_ID:
        return REVISION | virtio->type->class_code << 8;
    case PCI_SUBSYSTEM_VENDOR_ID:
        return VIRTIO_PCI_VENDOR | SUBSYSTEM_ID << 16;
    case PCI_CAPABILITIES:
        return AT(msix_id);
    case AT(msix_id):
        return *(const uint32_t *)&capabilities | (uint32_t)virtio->state.msix.control << 16;
    case AT(msix_table)... AT(window) - 1:
        return read_capability(virtio, offset);
    case AT(window)... AT(window.pci_cfg_data):
        return read_window(virtio, offset);
    default:
        return offset < PCI_CONFIG_SIZE ? 0 : UINT32_MAX;
    }
}

static uint32_t config_read(struct pci_function *function, unsigned offset, unsigned size)
{
    return pci_extract(read_word(owner(function), offset & ~3U), offset, size);
}

static void config_write(struct pci_function *function, unsigned offset, unsigned size,
                         uint32_t value)
{
    struct virtio *virtio = owner(function);

    if ((offset & ~3U) == AT(msix_id)) {
        uint32_t word = pci_merge(read_word(virtio, AT(msix_id)), offset, size, value);

        msix_write_control(&virtio->state.msix, (uint16_t)(word >> 16));
        msix_send_pending(&virtio->state.msix, function);
        device_update_intx(virtio);
    } else if (is_within(offset, size, AT(window), sizeof(capabilities.window))) {
        write_window(virtio, offset, size, value);
    }
}

/* Bus mastering may have been turned on, so resume the messages and work that waited for it. */
static void header_changed(struct pci_function *function)
{
    msix_send_pending(&owner(function)->state.msix, function);
    device_start(owner(function));
}

static const struct pci_operations operations = {
    .config_read = config_read,
    .config_write = config_write,
    .bar_read = bar_read,
    .bar_write = bar_write,
    .header_changed = header_changed,
};

void virtio_plug(struct virtio *virtio, const struct virtio_type *type, uint64_t features,
                 const void *config, size_t config_size)
{
    const struct pci_function modern = {
        .operations = &operations,
        .header.bars[IO_BAR] = {.size = IO_SIZE, .flags = PCI_BAR_IO},
        .header.bars[MEMORY_BAR] = {.size = MEMORY_SIZE},
        .header.interrupt_pin = PCI_PIN_INTA,
    };

    virtio->function = virtio->is_legacy ? legacy_function() : modern;
    virtio->type = type;
    virtio->state.offered = features | VIRTIO_F_EVENT_IDX |
                            (virtio->is_legacy ? VIRTIO_F_ANY_LAYOUT : VIRTIO_F_VERSION_1);
    virtio->state.window = capabilities.window;
    if (config_size)
        memcpy(virtio->state.config, config, config_size);
    msix_init(&virtio->state.msix, type->queue_count + 1U);
    device_clear(virtio);
    /* The loader has left room for every device that it describes. */
    if (!pci_bus_plug(&virtio->device.pc->bus, &virtio->function))
        __builtin_trap();
}

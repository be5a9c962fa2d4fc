/* Finds a virtio device's registers, and takes it through its start. */
#include "drivers/virtio_pci.h"

#include "drivers/disk/drive.h"
#include "drivers/mmio_wide.h"
#include "lib/pci_bits.h"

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

const char *virtio_pci_map(struct virtio_pci *device, const struct host_pci *function,
                           size_t config_size)
{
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
    device->config = map_structure(function, config, config_size);
    device->doorbells = map_structure(function, notify, device->doorbells_size);
    return device->common && device->config && device->doorbells ? NULL : DRIVE_NO_REGISTERS;
}

bool virtio_pci_reset(const struct virtio_pci *device)
{
    uint64_t deadline = platform_now_ms() + DRIVE_TIMEOUT_MS;

    device->common->device_status = 0;
    while (device->common->device_status != 0) {
        if (!drive_pause_until(deadline))
            return false;
    }
    return true;
}

bool virtio_pci_agree(struct virtio_pci *device, uint64_t wanted)
{
    volatile struct virtio_pci_common_cfg *common = device->common;

    common->device_status = VIRTIO_ACKNOWLEDGE;
    common->device_status = VIRTIO_ACKNOWLEDGE | VIRTIO_DRIVER;
    device->features = 0;
    for (unsigned half = 0; half < 2; half++) {
        uint32_t features;

        common->device_feature_select = half;
        features = common->device_feature & (uint32_t)(wanted >> 32 * half);
        common->driver_feature_select = half;
        common->driver_feature = features;
        device->features |= (uint64_t)features << 32 * half;
    }
    common->device_status |= VIRTIO_FEATURES_OK;
    return (common->device_status & VIRTIO_FEATURES_OK) && (device->features & VIRTIO_F_VERSION_1);
}

uint16_t virtio_pci_queue_limit(const struct virtio_pci *device, uint16_t number)
{
    device->common->queue_select = number;
    return device->common->queue_size;
}

static void set_address(volatile uint32_t halves[2], uint64_t address)
{
    mmio_write_wide((volatile uint8_t *)halves, 0, address);
}

volatile uint16_t *virtio_pci_add_queue(const struct virtio_pci *device,
                                        const struct virtio_pci_queue *queue)
{
    volatile struct virtio_pci_common_cfg *common = device->common;
    uint64_t doorbell;

    common->queue_select = queue->number;
    doorbell = (uint64_t)common->queue_notify_off * device->doorbell_stride;
    if (doorbell + sizeof(uint16_t) > device->doorbells_size)
        return NULL;
    common->queue_size = queue->size;
    common->queue_msix_vector = queue->interrupts ? 0 : VIRTIO_MSI_NO_VECTOR;
    set_address(common->queue_desc, queue->descriptors);
    set_address(common->queue_driver, queue->available);
    set_address(common->queue_device, queue->used);
    common->queue_enable = 1;
    return (volatile uint16_t *)(device->doorbells + doorbell);
}

/* The driver's side of virtio's PCI transport (Virtio 1.2, section 4.1), for any kind of device. */
#pragma once

#include "drivers/pci.h"
#include "lib/virtio_bits.h"

struct virtio_pci {
    volatile struct virtio_pci_common_cfg *common;
    volatile void *config; /* the layout depends on the kind of device */
    volatile uint8_t *doorbells;
    uint32_t doorbells_size;
    uint32_t doorbell_stride;
    uint64_t features; /* those agreed on */
};

/* A split queue, with the addresses at which the device finds its parts. */
struct virtio_pci_queue {
    uint16_t number;
    uint16_t size;
    bool interrupts; /* by the first MSI-X vector */
    uint64_t descriptors;
    uint64_t available;
    uint64_t used;
};

/* Returns NULL, or why the function is of no use. */
const char *virtio_pci_map(struct virtio_pci *device, const struct host_pci *function,
                           size_t config_size);

/* A start takes the next five steps, in this order. This one is only for a fiber. */
MUST_CHECK bool virtio_pci_reset(const struct virtio_pci *device);

/* Takes those of the `wanted` features that the device offers, which must include VERSION_1. */
MUST_CHECK bool virtio_pci_agree(struct virtio_pci *device, uint64_t wanted);

/* The largest size that a queue can have; 0 if there is no such queue. */
uint16_t virtio_pci_queue_limit(const struct virtio_pci *device, uint16_t number);

/* Returns the queue's doorbell, to which the driver writes the queue's number; or NULL. */
volatile uint16_t *virtio_pci_add_queue(const struct virtio_pci *device,
                                        const struct virtio_pci_queue *queue);

static inline void virtio_pci_go(const struct virtio_pci *device)
{
    device->common->device_status |= VIRTIO_DRIVER_OK;
}

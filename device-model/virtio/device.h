/* What the PCI transports need of a virtio device. Types of device use virtio.h instead. */
#pragma once

#include "device-model/virtio/virtio.h"

/* Puts the transport's registers and the queues into their initial state. */
void device_clear(struct virtio *virtio);

void device_write_status(struct virtio *virtio, uint8_t status);
uint8_t device_read_status(const struct virtio *virtio);

/* Calls the type's serve(), sends the interrupts that are owed, and posts work if there is more. */
void device_start(struct virtio *virtio);

/* Brings INTx into line with the ISR and MSI-X. */
void device_update_intx(struct virtio *virtio);

/* Reads the ISR, which clears it. */
static inline uint8_t device_take_isr(struct virtio *virtio)
{
    uint8_t isr = virtio->state.isr;

    virtio->state.isr = 0;
    device_update_intx(virtio);
    return isr;
}

/* The doorbell, for any number. */
static inline void device_ring(struct virtio *virtio, uint16_t queue)
{
    if (queue >= virtio->type->queue_count)
        return;
    virtio->state.queues[queue].idle = false;
    device_start(virtio);
}

/* The PCI function of a legacy device, and its vendor and device ID. */
struct pci_function legacy_function(void);
uint32_t legacy_pci_id(const struct virtio *virtio);

/* Access to the common configuration structure. The caller has checked the range. */
uint64_t common_config_read(const struct virtio *virtio, unsigned offset, unsigned size);
void common_config_write(struct virtio *virtio, unsigned offset, unsigned size, uint64_t value);

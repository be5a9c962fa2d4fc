/* What the PCI transport needs of a virtio device. Types of device use virtio.h instead. */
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

/* Access to the common configuration structure. The caller has checked the range. */
uint64_t common_config_read(const struct virtio *virtio, unsigned offset, unsigned size);
void common_config_write(struct virtio *virtio, unsigned offset, unsigned size, uint64_t value);

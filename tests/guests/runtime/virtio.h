/*
 * A small driver for virtio 1.x over PCI, which finds everything through the capabilities.
 *
 *     driver_find(&disk, VIRTIO_ID_BLOCK, 0);
 *     driver_open(&disk, VIRTIO_BLK_F_FLUSH, &queue, 16);
 *     status = driver_block_request(&queue, VIRTIO_BLK_T_IN, sector, buffer, size);
 *
 * Queue n uses MSI-X entry n + 1, and configuration changes entry 0, once pci_route_msix() has
 * turned MSI-X on. Buffers, and each struct driver_queue, must be in RAM: on the host, from
 * memory_allocate().
 */
#pragma once

#include "lib/virtio_bits.h"
#include "tests/guests/runtime/pci.h"

#define DRIVER_MAX_QUEUE 256

struct driver {
    unsigned slot;
    uint64_t features;
    struct io_place common;
    struct io_place doorbells;
    struct io_place isr;
    struct io_place config;
    uint32_t doorbell_spacing;
};

struct driver_queue {
    struct virtq_desc descriptors[DRIVER_MAX_QUEUE] ALIGNED(VIRTQ_DESC_ALIGNMENT);
    volatile struct {
        uint16_t flags;
        uint16_t idx;
        uint16_t ring[DRIVER_MAX_QUEUE + 1];
    } available;
    volatile struct {
        uint16_t flags;
        uint16_t idx;
        struct virtq_used_elem ring[DRIVER_MAX_QUEUE + 1];
    } used;

    struct io_place doorbell;
    bool event_index;
    uint16_t number;
    uint16_t size;
    uint16_t next_free; /* a list through the descriptors */
    uint16_t free_count;
    uint16_t rung; /* the available index at the last driver_ring() */
    uint16_t next_used;

    struct virtio_blk_req block_header; /* of driver_block_submit() */
    volatile uint8_t block_status;
};

struct driver_buffer {
    const volatile void *data;
    uint32_t size;
    bool writable;
};

#define COMMON_FIELD(name)                                                                         \
    offsetof(struct virtio_pci_common_cfg, name),                                                  \
        sizeof(((struct virtio_pci_common_cfg *)NULL)->name)
#define COMMON_READ(driver, name)         io_read((driver)->common, COMMON_FIELD(name))
#define COMMON_WRITE(driver, name, value) io_write((driver)->common, COMMON_FIELD(name), value)

/* Finds the device of this type that comes after `skip` others, and makes it a bus master. */
bool driver_find(struct driver *driver, enum virtio_id id, unsigned skip);

/* The offset of the first capability of this type, or 0. */
unsigned driver_find_capability(unsigned slot, enum virtio_pci_cap_type type);

/* Waits until it is complete. */
void driver_reset(struct driver *driver);

/* Resets it, and accepts VERSION_1 and those of `wanted` that it offers. Returns FEATURES_OK. */
bool driver_negotiate(struct driver *driver, uint64_t wanted);

void driver_add_queue(struct driver *driver, struct driver_queue *queue, unsigned number,
                      unsigned size);
void driver_start(struct driver *driver);

/* Those three in one, for a device with one queue. */
void driver_open(struct driver *driver, uint64_t wanted, struct driver_queue *queue, unsigned size);

/* Makes a chain of free descriptors and returns its head. The device does not see it yet. */
uint16_t driver_chain(struct driver_queue *queue, const struct driver_buffer *buffers,
                      unsigned count);
void driver_offer(struct driver_queue *queue, uint16_t head);

/* Rings the doorbell unless the device has said not to, and returns whether it did. */
bool driver_ring(struct driver_queue *queue);

/* Those three in one. */
uint16_t driver_submit(struct driver_queue *queue, const struct driver_buffer *buffers,
                       unsigned count);

/* Takes the next used chain, if there is one, frees it, and asks for an interrupt for the next. */
bool driver_take(struct driver_queue *queue, struct virtq_used_elem *used);

/* Spins until there is one. */
struct virtq_used_elem driver_wait(struct driver_queue *queue);

/* One block request at a time. `size` may be 0. The second waits, and returns the status. */
void driver_block_submit(struct driver_queue *queue, uint32_t type, uint64_t sector, void *data,
                         uint32_t size);
uint8_t driver_block_request(struct driver_queue *queue, uint32_t type, uint64_t sector, void *data,
                             uint32_t size);

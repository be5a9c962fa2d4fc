/* Keeps a device as busy as a guest can, while the guest itself hardly runs. */
#include "tests/guests/virtio/topics.h"

#define VECTOR_DONE 0x52

#define PIECE  (64 * KIB)
#define PIECES 16 /* of a request: the disk has 1 MiB or more */

static struct driver device;
static struct driver_queue queue;
static uint8_t data[PIECE];

/* Every entry of the available ring is the same chain, number 0. */
static NORETURN void flood(enum virtio_id id, unsigned size, const struct driver_buffer *buffers,
                           unsigned count)
{
    find_device(&device, id);
    trap_set_handler(VECTOR_DONE, trap_acknowledge);
    pci_route_msix(device.slot, 1, VECTOR_DONE);
    driver_open(&device, VIRTIO_F_EVENT_IDX, &queue, size);
    driver_chain(&queue, buffers, count);
    print("flooding\n");
    for (;;) {
        uint16_t used = queue.used.idx;

        queue.available.ring[size] = (uint16_t)(used + size / 2);
        queue.available.idx = (uint16_t)(used + size);
        io_write(queue.doorbell, 0, 2, 0);
        interrupts_wait();
        if (COMMON_READ(&device, device_status) & VIRTIO_NEEDS_RESET)
            panic("the device is broken");
    }
}

/* It writes, since a volatile disk then needs no drive and only the CPU sets the pace. */
void flood_disk(void)
{
    struct driver_buffer buffers[PIECES + 2];

    queue.block_header.type = VIRTIO_BLK_T_OUT;
    buffers[0] = (struct driver_buffer){&queue.block_header, sizeof(queue.block_header), false};
    for (unsigned i = 1; i <= PIECES; i++)
        buffers[i] = (struct driver_buffer){data, PIECE, false};
    buffers[PIECES + 1] = (struct driver_buffer){&queue.block_status, 1, true};
    flood(VIRTIO_ID_BLOCK, DRIVER_MAX_QUEUE, buffers, ARRAY_SIZE(buffers));
}

void flood_entropy(void)
{
    flood(VIRTIO_ID_ENTROPY, QUEUE_SIZE, &(struct driver_buffer){data, PIECE, true}, 1);
}

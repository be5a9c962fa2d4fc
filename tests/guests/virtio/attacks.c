/* Ways to spoil a block request. */
#include "tests/guests/virtio/attacks.h"

#include "ephor/pc.h"

enum part {
    HEADER,
    DATA,
    STATUS,
    PARTS,
};

const char *attack_name(enum attack attack)
{
    static const char *const names[ATTACKS] = {
        [ATTACK_LOOP] = "a loop",
        [ATTACK_LOOP_OF_NOTHING] = "a loop of empty buffers",
        [ATTACK_HEAD_OUTSIDE] = "a head outside the table",
        [ATTACK_NEXT_OUTSIDE] = "a link outside the table",
        [ATTACK_INDEX_JUMP] = "an index that jumps",
        [ATTACK_HUGE] = "a chain of 4 GiB",
        [ATTACK_BEYOND_RAM] = "a buffer beyond RAM",
        [ATTACK_DEVICE_MEMORY] = "a buffer on the APIC",
        [ATTACK_WRAP_AROUND] = "a buffer that wraps around",
        [ATTACK_INDIRECT] = "an indirect descriptor",
        [ATTACK_WRONG_ORDER] = "buffers in the wrong order",
        [ATTACK_SHORT_HEADER] = "a short header",
        [ATTACK_NO_STATUS] = "a request without a status",
    };

    return names[attack];
}

static void spoil(enum attack attack, struct driver_queue *queue)
{
    struct virtq_desc *parts = queue->descriptors;

    switch (attack) {
    case ATTACK_LOOP:
        parts[STATUS].flags |= VIRTQ_DESC_F_NEXT;
        parts[STATUS].next = DATA;
        break;
    case ATTACK_LOOP_OF_NOTHING:
        parts[HEADER].len = 0;
        parts[HEADER].next = HEADER;
        break;
    case ATTACK_HEAD_OUTSIDE:
        queue->available.ring[0] = ATTACK_QUEUE_SIZE;
        break;
    case ATTACK_NEXT_OUTSIDE:
        parts[DATA].next = ATTACK_QUEUE_SIZE;
        break;
    case ATTACK_INDEX_JUMP:
        queue->available.idx = ATTACK_QUEUE_SIZE + 1;
        break;
    case ATTACK_HUGE:
        parts[DATA].len = UINT32_MAX;
        break;
    case ATTACK_BEYOND_RAM:
        parts[DATA].addr = 2 * GIB;
        break;
    case ATTACK_DEVICE_MEMORY:
        parts[DATA].addr = EPHOR_PC_LAPIC;
        break;
    case ATTACK_WRAP_AROUND:
        parts[DATA].addr = UINT64_MAX;
        break;
    case ATTACK_INDIRECT:
        parts[DATA].flags |= VIRTQ_DESC_F_INDIRECT;
        break;
    case ATTACK_WRONG_ORDER:
        parts[STATUS].flags = 0;
        break;
    case ATTACK_SHORT_HEADER:
        parts[HEADER].len--;
        break;
    default:
        parts[HEADER].flags = 0;
    }
}

void attack_make(enum attack attack, struct driver *disk, struct driver_queue *queue, void *data)
{
    const struct driver_buffer buffers[PARTS] = {
        [HEADER] = {&queue->block_header, sizeof(queue->block_header), false},
        [DATA] = {data, PAGE_SIZE, true},
        [STATUS] = {&queue->block_status, sizeof(queue->block_status), true},
    };

    driver_open(disk, 0, queue, ATTACK_QUEUE_SIZE);
    driver_offer(queue, driver_chain(queue, buffers, PARTS));
    spoil(attack, queue);
    driver_ring(queue);
}

/* The device's side of a split queue (Virtio 1.2, section 2.7). */
#include "guest-loader/virtio/queue.h"

#include "guest-loader/runtime/guest.h"
#include "guest-loader/virtio/virtio.h"

/* Most chains are short, and lie in a row. For any other, the whole table is read. */
#define DESCRIPTORS_AHEAD (1 + VIRTQ_READ_AHEAD)

enum direction {
    FROM_GUEST,
    TO_GUEST,
};

static bool is_broken(const struct virtio *virtio)
{
    return virtio->state.status & VIRTIO_NEEDS_RESET;
}

static bool refuse(struct virtio *virtio, const char *reason)
{
    virtio_break(virtio, reason);
    return false;
}

bool virtq_flush(struct virtio *virtio)
{
    struct virtq_scratch *scratch = &virtio->scratch;
    unsigned count = scratch->copy_count;

    scratch->copy_count = 0;
    scratch->copy_bytes = 0;
    if (is_broken(virtio))
        return false;
    return count == 0 || guest_copy(virtio->function.bus->id, scratch->copies, count) ||
           refuse(virtio, "a queue or a buffer is not in RAM");
}

/* Returns the index that the next copy will have, which is of up to EPHOR_MAX_COPY bytes. */
static unsigned make_room(struct virtio *virtio, uint32_t size)
{
    struct virtq_scratch *scratch = &virtio->scratch;

    if (scratch->copy_count == EPHOR_MAX_COPIES || scratch->copy_bytes + size > EPHOR_MAX_COPY)
        virtq_flush(virtio);
    return scratch->copy_count;
}

static inline void list_copy(struct virtio *virtio, enum direction direction, uint64_t address,
                             const void *data, uint32_t size)
{
    struct virtq_scratch *scratch = &virtio->scratch;

    scratch->copies[make_room(virtio, size)] =
        (struct ephor_copy){address, (uintptr_t)data, size, direction == TO_GUEST};
    scratch->copy_count++;
    scratch->copy_bytes += size;
}

static uint64_t available_entry(const struct virtq *queue, unsigned slot)
{
    return queue->available + offsetof(struct virtq_avail, ring) + slot * sizeof(uint16_t);
}

static uint64_t used_entry(const struct virtq *queue, unsigned slot)
{
    return queue->used + offsetof(struct virtq_used, ring) + slot * sizeof(struct virtq_used_elem);
}

static bool needs_heads(const struct virtq *queue)
{
    return queue->enabled && !queue->idle && !virtq_has_heads(queue);
}

static void list_descriptors(struct virtio *virtio, unsigned number, unsigned first, unsigned count)
{
    const struct virtq *queue = &virtio->state.queues[number];
    struct virtq_table *table = &virtio->tables[number];

    table->first = first;
    table->end = (unsigned)min_u64(first + count, queue->size);
    list_copy(virtio, FROM_GUEST, queue->descriptors + first * sizeof(struct virtq_desc),
              &table->descriptors[first],
              (table->end - first) * (uint32_t)sizeof(struct virtq_desc));
}

static void list_index(struct virtio *virtio, const struct virtq *queue, uint16_t *index)
{
    list_copy(virtio, FROM_GUEST, queue->available + offsetof(struct virtq_avail, idx), index,
              sizeof(*index));
}

/*
 * Makes the listed copies, and in the same call sees whether the queue is idle. The order matters:
 * a chain that the driver adds after its index was read finds avail_event asking for a doorbell.
 */
static bool ask_for_doorbell(struct virtio *virtio, struct virtq *queue)
{
    uint16_t index = 0;

    if (virtio_has(virtio, VIRTIO_F_EVENT_IDX))
        list_copy(virtio, TO_GUEST, used_entry(queue, queue->size), &queue->next_available,
                  sizeof(uint16_t));
    list_index(virtio, queue, &index);
    if (!virtq_flush(virtio))
        return false;
    queue->idle = index == queue->next_available;
    return true;
}

/* Also reads the descriptors where the last chain began, since drivers use those or the next. */
static bool fetch_heads(struct virtio *virtio, unsigned number)
{
    struct virtq *queue = &virtio->state.queues[number];
    unsigned slot = queue->next_available & (queue->size - 1U);
    unsigned ahead = (unsigned)min_u64(VIRTQ_READ_AHEAD, queue->size - slot);
    uint16_t index = 0;
    uint16_t waiting;

    list_index(virtio, queue, &index);
    list_copy(virtio, FROM_GUEST, available_entry(queue, slot), queue->heads,
              ahead * (uint32_t)sizeof(uint16_t));
    list_descriptors(virtio, number, virtio->tables[number].last_head & (queue->size - 1U),
                     DESCRIPTORS_AHEAD);
    if (!virtq_flush(virtio))
        return false;
    waiting = (uint16_t)(index - queue->next_available);
    if (waiting > queue->size)
        return refuse(virtio, "a queue has more chains than entries");
    queue->next_head = 0;
    queue->head_count = (uint8_t)min_u64(waiting, ahead);
    return true;
}

/* Finds chains, or leaves the queue idle. */
static bool look_for_heads(struct virtio *virtio, unsigned number)
{
    struct virtq *queue = &virtio->state.queues[number];

    if (!fetch_heads(virtio, number))
        return false;
    return virtq_has_heads(queue) || (ask_for_doorbell(virtio, queue) && !queue->idle &&
                                      fetch_heads(virtio, number) && virtq_has_heads(queue));
}

static bool add_buffer(struct virtio *virtio, struct virtq_chain *chain,
                       const struct virtq_desc *descriptor)
{
    if (descriptor->flags & VIRTQ_DESC_F_INDIRECT)
        return refuse(virtio, "a descriptor is indirect");
    if (descriptor->len > UINT32_MAX - chain->readable - chain->writable)
        return refuse(virtio, "a chain has 4 GiB or more");
    if (descriptor->len > UINT64_MAX - descriptor->addr)
        return refuse(virtio, "a queue or a buffer is not in RAM");
    if (descriptor->flags & VIRTQ_DESC_F_WRITE) {
        chain->writable += descriptor->len;
    } else if (chain->readable_count == chain->count) {
        chain->readable += descriptor->len;
        chain->readable_count++;
    } else {
        return refuse(virtio, "a readable buffer follows a writable one");
    }
    chain->buffers[chain->count++] = (struct virtq_buffer){descriptor->addr, descriptor->len};
    return true;
}

static bool read_chain(struct virtio *virtio, unsigned number, struct virtq_chain *chain)
{
    const struct virtq *queue = &virtio->state.queues[number];
    struct virtq_table *table = &virtio->tables[number];
    unsigned index = chain->head;
    bool missed = false;

    table->last_head = index;
    for (;;) {
        const struct virtq_desc *descriptor;

        if (index >= queue->size)
            return refuse(virtio, "a descriptor is outside its table");
        if (chain->count == queue->size)
            return refuse(virtio, "a chain is a loop");
        if (index < table->first || index >= table->end) {
            list_descriptors(virtio, number, missed ? 0 : index,
                             missed ? queue->size : DESCRIPTORS_AHEAD);
            missed = true;
            if (!virtq_flush(virtio))
                return false;
        }
        descriptor = &table->descriptors[index];
        if (!add_buffer(virtio, chain, descriptor))
            return false;
        if (!(descriptor->flags & VIRTQ_DESC_F_NEXT))
            return true;
        index = descriptor->next;
    }
}

bool virtq_pop(struct virtio *virtio, unsigned queue, struct virtq_chain *chain)
{
    struct virtq *ring = &virtio->state.queues[queue];

    if (!virtq_has_heads(ring) && !(needs_heads(ring) && look_for_heads(virtio, queue)))
        return false;
    ring->next_available++;
    chain->head = ring->heads[ring->next_head++];
    chain->readable_count = 0;
    chain->count = 0;
    chain->readable = 0;
    chain->writable = 0;
    return read_chain(virtio, queue, chain);
}

void virtq_unpop(struct virtio *virtio, unsigned queue, unsigned count)
{
    struct virtq *ring = &virtio->state.queues[queue];

    if (count == 0)
        return;
    ring->next_available = (uint16_t)(ring->next_available - count);
    ring->next_head = ring->head_count;
    ring->idle = false;
}

/* The range lies within the buffers from `buffer` on. */
static void list_range(struct virtio *virtio, enum direction direction,
                       const struct virtq_buffer *buffer, uint32_t offset, const uint8_t *data,
                       uint32_t size)
{
    while (size > 0) {
        uint32_t piece;

        for (; offset >= buffer->size; buffer++)
            offset -= buffer->size;
        piece = (uint32_t)min_u64(min_u64(size, EPHOR_MAX_COPY), buffer->size - offset);
        list_copy(virtio, direction, buffer->address + offset, data, piece);
        offset += piece;
        data += piece;
        size -= piece;
    }
}

static bool has_room(struct virtio *virtio, uint32_t bytes, uint32_t offset, uint32_t size)
{
    return (uint64_t)offset + size <= bytes || refuse(virtio, "a chain is too short");
}

bool virtq_read(struct virtio *virtio, const struct virtq_chain *chain, uint32_t offset, void *data,
                uint32_t size)
{
    if (has_room(virtio, chain->readable, offset, size))
        list_range(virtio, FROM_GUEST, chain->buffers, offset, data, size);
    return virtq_flush(virtio);
}

void virtq_write(struct virtio *virtio, const struct virtq_chain *chain, uint32_t offset,
                 const void *data, uint32_t size)
{
    if (has_room(virtio, chain->writable, offset, size))
        list_range(virtio, TO_GUEST, chain->buffers + chain->readable_count, offset, data, size);
}

void virtq_push(struct virtio *virtio, unsigned queue, uint16_t head, uint32_t written)
{
    struct virtq *ring = &virtio->state.queues[queue];
    struct virtq_used_elem *used = &virtio->scratch.used[make_room(virtio, sizeof(*used))];

    *used = (struct virtq_used_elem){head, written};
    list_copy(virtio, TO_GUEST, used_entry(ring, ring->next_used++ & (ring->size - 1U)), used,
              sizeof(*used));
}

/* The driver's wish is read after the index is written, or an interrupt could be lost. */
void virtq_publish(struct virtio *virtio, unsigned queue)
{
    struct virtq *ring = &virtio->state.queues[queue];
    bool by_event = virtio_has(virtio, VIRTIO_F_EVENT_IDX);
    uint16_t wish = 0;

    if (ring->published == ring->next_used) {
        virtq_flush(virtio);
        return;
    }
    list_copy(virtio, TO_GUEST, ring->used + offsetof(struct virtq_used, idx), &ring->next_used,
              sizeof(uint16_t));
    list_copy(virtio, FROM_GUEST, by_event ? available_entry(ring, ring->size) : ring->available,
              &wish, sizeof(wish));
    if (!(needs_heads(ring) ? ask_for_doorbell(virtio, ring) : virtq_flush(virtio)))
        return;
    ring->owes_interrupt |= by_event ? virtq_passed_event(wish, ring->published, ring->next_used)
                                     : !(wish & VIRTQ_AVAIL_F_NO_INTERRUPT);
    ring->published = ring->next_used;
}

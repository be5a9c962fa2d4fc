/* The device's side of a split queue (Virtio 1.2, section 2.7). */
#include "device-model/virtio/queue.h"

#include "device-model/runtime/guest.h"
#include "device-model/virtio/virtio.h"

#define NOT_IN_RAM "a queue or a buffer is not in RAM"

static bool is_broken(const struct virtio *virtio)
{
    return virtio->state.status & VIRTIO_NEEDS_RESET;
}

static bool refuse(struct virtio *virtio, const char *reason)
{
    virtio_break(virtio, reason);
    return false;
}

static bool read_guest(struct virtio *virtio, uint64_t address, void *to, size_t size)
{
    return !is_broken(virtio) && (guest_read(address, to, size) || refuse(virtio, NOT_IN_RAM));
}

static bool write_guest(struct virtio *virtio, uint64_t address, const void *from, size_t size)
{
    return !is_broken(virtio) && (guest_write(address, from, size) || refuse(virtio, NOT_IN_RAM));
}

static uint64_t available_entry(const struct virtq *queue, unsigned slot)
{
    return queue->available + offsetof(struct virtq_avail, ring) + slot * sizeof(uint16_t);
}

static uint64_t used_entry(const struct virtq *queue, unsigned slot)
{
    return queue->used + offsetof(struct virtq_used, ring) + slot * sizeof(struct virtq_used_elem);
}

static bool has_heads(const struct virtq *queue)
{
    return queue->next_head != queue->head_count;
}

static bool needs_heads(const struct virtq *queue)
{
    return queue->enabled && !queue->idle && !has_heads(queue);
}

static bool read_index(struct virtio *virtio, const struct virtq *queue, uint16_t *index)
{
    return read_guest(virtio, queue->available + offsetof(struct virtq_avail, idx), index,
                      sizeof(*index));
}

/*
 * Finds out whether the queue is idle. avail_event is written before the index is read, so that the
 * driver rings for any chain that it adds after that read.
 */
static bool ask_for_doorbell(struct virtio *virtio, struct virtq *queue)
{
    uint16_t index;

    if (virtio_has(virtio, VIRTIO_F_EVENT_IDX)) {
        write_guest(virtio, used_entry(queue, queue->size), &queue->next_available,
                    sizeof(uint16_t));
        __atomic_thread_fence(__ATOMIC_SEQ_CST);
    }
    if (!read_index(virtio, queue, &index))
        return false;
    queue->idle = index == queue->next_available;
    return true;
}

static bool fetch_heads(struct virtio *virtio, struct virtq *queue)
{
    unsigned slot = queue->next_available & (queue->size - 1U);
    uint16_t index;
    uint16_t waiting;
    unsigned count;

    if (!read_index(virtio, queue, &index))
        return false;
    waiting = (uint16_t)(index - queue->next_available);
    if (waiting > queue->size)
        return refuse(virtio, "a queue has more chains than entries");
    count = (unsigned)min_u64(min_u64(waiting, VIRTQ_READ_AHEAD), queue->size - slot);
    if (count &&
        !read_guest(virtio, available_entry(queue, slot), queue->heads, count * sizeof(uint16_t)))
        return false;
    queue->next_head = 0;
    queue->head_count = (uint8_t)count;
    return true;
}

/* Finds chains, or leaves the queue idle. */
static bool look_for_heads(struct virtio *virtio, struct virtq *queue)
{
    if (!fetch_heads(virtio, queue))
        return false;
    return has_heads(queue) || (ask_for_doorbell(virtio, queue) && !queue->idle &&
                                fetch_heads(virtio, queue) && has_heads(queue));
}

static bool add_buffer(struct virtio *virtio, struct virtq_chain *chain,
                       const struct virtq_desc *descriptor)
{
    if (descriptor->len > UINT32_MAX - chain->readable - chain->writable)
        return refuse(virtio, "a chain has 4 GiB or more");
    if (descriptor->len > UINT64_MAX - descriptor->addr)
        return refuse(virtio, NOT_IN_RAM);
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

/* Where a chain's descriptors are: in the queue's table, and then perhaps in an indirect one. */
struct table {
    uint64_t address;
    unsigned size;
    bool is_indirect;
};

static bool enter_table(struct virtio *virtio, struct table *table,
                        const struct virtq_desc *descriptor)
{
    if (!virtio_has(virtio, VIRTIO_F_INDIRECT_DESC))
        return refuse(virtio, "a descriptor is indirect");
    if (table->is_indirect || descriptor->flags & VIRTQ_DESC_F_NEXT)
        return refuse(virtio, "a chain goes on after its indirect table");
    if (descriptor->len % sizeof(*descriptor))
        return refuse(virtio, "an indirect table ends within a descriptor");
    if (descriptor->len > UINT64_MAX - descriptor->addr)
        return refuse(virtio, NOT_IN_RAM);
    *table = (struct table){descriptor->addr, descriptor->len / sizeof(*descriptor), true};
    return true;
}

/*
 * Each descriptor is read once, so the driver cannot change what has been checked. Linux puts more
 * buffers into an indirect table than a small queue has entries, so only the largest size limits
 * it.
 */
static bool read_chain(struct virtio *virtio, const struct virtq *queue, struct virtq_chain *chain)
{
    struct table table = {queue->descriptors, queue->size, false};
    struct virtq_desc descriptor;

    for (unsigned index = chain->head;; index = descriptor.next) {
        if (index >= table.size)
            return refuse(virtio, "a descriptor is outside its table");
        if (chain->count == (table.is_indirect ? VIRTQ_MAX_SIZE : queue->size))
            return refuse(virtio, "a chain is a loop");
        if (!read_guest(virtio, table.address + index * sizeof(descriptor), &descriptor,
                        sizeof(descriptor)))
            return false;
        if (descriptor.flags & VIRTQ_DESC_F_INDIRECT) {
            if (!enter_table(virtio, &table, &descriptor))
                return false;
            descriptor.next = 0;
        } else if (!add_buffer(virtio, chain, &descriptor)) {
            return false;
        } else if (!(descriptor.flags & VIRTQ_DESC_F_NEXT)) {
            return true;
        }
    }
}

bool virtq_pop(struct virtio *virtio, unsigned queue, struct virtq_chain *chain)
{
    struct virtq *ring = &virtio->state.queues[queue];

    if (!has_heads(ring) && !(needs_heads(ring) && look_for_heads(virtio, ring)))
        return false;
    ring->next_available++;
    chain->head = ring->heads[ring->next_head++];
    chain->readable_count = 0;
    chain->count = 0;
    chain->readable = 0;
    chain->writable = 0;
    return read_chain(virtio, ring, chain);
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

static bool copy(struct virtio *virtio, uint64_t address, uint8_t *data, uint32_t size,
                 bool to_guest)
{
    return to_guest ? write_guest(virtio, address, data, size)
                    : read_guest(virtio, address, data, size);
}

/* The range lies within the buffers from `buffer` on. */
static bool copy_range(struct virtio *virtio, const struct virtq_buffer *buffer, uint32_t offset,
                       uint8_t *data, uint32_t size, bool to_guest)
{
    if (size == 0)
        return !is_broken(virtio);
    for (; offset >= buffer->size; buffer++)
        offset -= buffer->size;
    for (; size > buffer->size - offset; buffer++, offset = 0) {
        uint32_t piece = buffer->size - offset;

        if (piece && !copy(virtio, buffer->address + offset, data, piece, to_guest))
            return false;
        data += piece;
        size -= piece;
    }
    return copy(virtio, buffer->address + offset, data, size, to_guest);
}

static bool has_room(struct virtio *virtio, uint32_t bytes, uint32_t offset, uint32_t size)
{
    return (uint64_t)offset + size <= bytes || refuse(virtio, "a chain is too short");
}

bool virtq_read(struct virtio *virtio, const struct virtq_chain *chain, uint32_t offset, void *data,
                uint32_t size)
{
    return has_room(virtio, chain->readable, offset, size) &&
           copy_range(virtio, chain->buffers, offset, data, size, false);
}

void virtq_write(struct virtio *virtio, const struct virtq_chain *chain, uint32_t offset,
                 const void *data, uint32_t size)
{
    if (has_room(virtio, chain->writable, offset, size))
        copy_range(virtio, chain->buffers + chain->readable_count, offset, (uint8_t *)data, size,
                   true);
}

void virtq_push(struct virtio *virtio, unsigned queue, uint16_t head, uint32_t written)
{
    struct virtq *ring = &virtio->state.queues[queue];
    struct virtq_used_elem used = {head, written};

    write_guest(virtio, used_entry(ring, ring->next_used++ & (ring->size - 1U)), &used,
                sizeof(used));
}

void virtq_rewind(struct virtio *virtio, unsigned queue, unsigned count)
{
    struct virtq *ring = &virtio->state.queues[queue];

    ring->next_available = (uint16_t)(ring->next_available - count);
    ring->next_used = (uint16_t)(ring->next_used - count);
    ring->next_head = ring->head_count;
}

void virtq_remind(struct virtio *virtio, unsigned queue)
{
    struct virtq *ring = &virtio->state.queues[queue];
    uint16_t wish;

    if (ring->enabled && read_guest(virtio, available_entry(ring, ring->size), &wish, sizeof(wish)))
        ring->owes_interrupt |=
            virtq_passed_event(wish, (uint16_t)(ring->published - ring->size), ring->published);
}

/* The driver's wish for an interrupt is read after the index is written, or one could be lost. */
void virtq_publish(struct virtio *virtio, unsigned queue)
{
    struct virtq *ring = &virtio->state.queues[queue];
    bool by_event = virtio_has(virtio, VIRTIO_F_EVENT_IDX);
    uint16_t wish;

    if (ring->published == ring->next_used)
        return;
    write_guest(virtio, ring->used + offsetof(struct virtq_used, idx), &ring->next_used,
                sizeof(uint16_t));
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    if (!read_guest(virtio, by_event ? available_entry(ring, ring->size) : ring->available, &wish,
                    sizeof(wish)) ||
        (needs_heads(ring) && !ask_for_doorbell(virtio, ring)))
        return;
    ring->owes_interrupt |= by_event ? virtq_passed_event(wish, ring->published, ring->next_used)
                                     : !(wish & VIRTQ_AVAIL_F_NO_INTERRUPT);
    ring->published = ring->next_used;
}

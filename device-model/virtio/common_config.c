/* The common configuration structure (Virtio 1.2, section 4.1.4.3). */
#include "device-model/virtio/device.h"
#include "lib/string.h"

/* Names an access by where it is and how wide. A write to anything but a whole field is ignored. */
#define ACCESS(offset, size) ((offset) << 4 | (size))
#define FIELD(name)                                                                                \
    ACCESS(offsetof(struct virtio_pci_common_cfg, name),                                           \
           sizeof(((struct virtio_pci_common_cfg *)NULL)->name))

#define QUEUE_ADDRESSES offsetof(struct virtio_pci_common_cfg, queue_desc)

static uint32_t feature_word(uint64_t features, uint32_t select)
{
    return select < 2 ? (uint32_t)(features >> 32 * select) : 0;
}

uint64_t common_config_read(const struct virtio *virtio, unsigned offset, unsigned size)
{
    static const struct virtq absent = {.vector = VIRTIO_MSI_NO_VECTOR};
    const struct virtio_state *state = &virtio->state;
    const struct virtq *queue = state->queue_select < virtio->type->queue_count
                                    ? &state->queues[state->queue_select]
                                    : &absent;
    struct virtio_pci_common_cfg common = {
        .device_feature_select = state->offered_select,
        .device_feature = feature_word(state->offered, state->offered_select),
        .driver_feature_select = state->accepted_select,
        .driver_feature = feature_word(state->accepted, state->accepted_select),
        .config_msix_vector = state->config_vector,
        .num_queues = virtio->type->queue_count,
        .device_status = device_read_status(virtio),
        .config_generation = state->config_generation,
        .queue_select = state->queue_select,
        .queue_size = queue->size,
        .queue_msix_vector = queue->vector,
        .queue_enable = queue->enabled,
        .queue_desc = {(uint32_t)queue->descriptors, (uint32_t)(queue->descriptors >> 32)},
        .queue_driver = {(uint32_t)queue->available, (uint32_t)(queue->available >> 32)},
        .queue_device = {(uint32_t)queue->used, (uint32_t)(queue->used >> 32)},
    };
    uint64_t value = 0;

    memcpy(&value, (const uint8_t *)&common + offset, size);
    return value;
}

static void accept_features(struct virtio_state *state, uint32_t word)
{
    if (state->status & VIRTIO_FEATURES_OK)
        return;
    if (state->accepted_select < 2)
        memcpy((uint32_t *)&state->accepted + state->accepted_select, &word, sizeof(word));
    else if (word)
        state->accepted_too_much = true;
}

/* The driver reads the vector back, to learn whether it exists. */
static uint16_t map_vector(const struct virtio_state *state, uint64_t vector)
{
    return vector < msix_vectors(&state->msix) ? (uint16_t)vector : VIRTIO_MSI_NO_VECTOR;
}

static void enable_queue(struct virtio *virtio, struct virtq *queue)
{
    if (!virtq_size_is_valid(queue->size, virtio->type->queue_size))
        virtio_break(virtio, "a queue has an impossible size");
    else if (!is_aligned(queue->descriptors, VIRTQ_DESC_ALIGNMENT) ||
             !is_aligned(queue->available, VIRTQ_AVAIL_ALIGNMENT) ||
             !is_aligned(queue->used, VIRTQ_USED_ALIGNMENT))
        virtio_break(virtio, "a queue is not aligned");
    else
        queue->enabled = true;
}

/* Writes one of a queue's addresses: the whole, or either half. */
static void write_address(struct virtq *queue, unsigned offset, unsigned size, uint64_t value)
{
    uint64_t *const addresses[] = {&queue->descriptors, &queue->available, &queue->used};

    if ((size == sizeof(uint32_t) || size == sizeof(uint64_t)) && is_aligned(offset, size))
        memcpy((uint8_t *)addresses[offset / sizeof(value)] + offset % sizeof(value), &value, size);
}

/* An enabled queue's place and size cannot be written, so they stay as they were checked. */
static void write_queue(struct virtio *virtio, struct virtq *queue, unsigned offset, unsigned size,
                        uint64_t value)
{
    if (ACCESS(offset, size) == FIELD(queue_msix_vector))
        queue->vector = map_vector(&virtio->state, value);
    else if (queue->enabled)
        return;
    else if (ACCESS(offset, size) == FIELD(queue_size))
        queue->size = (uint16_t)value;
    else if (ACCESS(offset, size) == FIELD(queue_enable) && value == 1)
        enable_queue(virtio, queue);
    else if (offset >= QUEUE_ADDRESSES)
        write_address(queue, offset - (unsigned)QUEUE_ADDRESSES, size, value);
}

void common_config_write(struct virtio *virtio, unsigned offset, unsigned size, uint64_t value)
{
    struct virtio_state *state = &virtio->state;

    switch (ACCESS(offset, size)) {
    case FIELD(device_feature_select):
        state->offered_select = (uint32_t)value;
        break;
    case FIELD(driver_feature_select):
        state->accepted_select = (uint32_t)value;
        break;
    case FIELD(driver_feature):
        accept_features(state, (uint32_t)value);
        break;
    case FIELD(config_msix_vector):
        state->config_vector = map_vector(state, value);
        break;
    case FIELD(device_status):
        device_write_status(virtio, (uint8_t)value);
        break;
    case FIELD(queue_select):
        state->queue_select = (uint16_t)value;
        break;
    default:
        if (state->queue_select < virtio->type->queue_count)
            write_queue(virtio, &state->queues[state->queue_select], offset, size, value);
    }
}

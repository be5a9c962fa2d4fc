/*
 * A virtio device in a snapshot. A request that is under way is saved only as the head of its
 * chain, and is served again from its start: the driver has not been told of any part of it.
 */
#include "device-model/pc/saved.h"
#include "device-model/virtio/device.h"
#include "lib/string.h"

_Static_assert(VIRTQ_READ_AHEAD == SNAPSHOT_RETRIES, "a snapshot has room for every queue");

bool virtio_settle(struct device *device)
{
    struct virtio *virtio = virtio_of(device);

    return !virtio->type->settle || virtio->type->settle(virtio);
}

/* It differs between the two interfaces, since a driver cannot change over. */
static uint32_t saved_id(const struct virtio *virtio)
{
    return virtio->is_legacy ? legacy_pci_id(virtio) : virtio->type->id;
}

static void save_queue(const struct virtq *queue, struct snapshot_queue *image)
{
    unsigned ahead = queue->head_count - queue->next_head;

    image->descriptors = queue->descriptors;
    image->available = queue->available;
    image->used = queue->used;
    image->size = queue->size;
    image->vector = queue->vector;
    image->enabled = queue->enabled;
    image->next_used = queue->next_used;
    image->next_available = queue->next_available;
    /* Heads that were read ahead may be an earlier snapshot's retries, and those always fit. */
    if (image->retry_count + ahead > SNAPSHOT_RETRIES)
        return;
    for (unsigned i = queue->next_head; i < queue->head_count; i++)
        image->retries[image->retry_count++] = queue->heads[i];
    image->next_available = (uint16_t)(image->next_available + ahead);
}

void virtio_save(struct device *device, struct board_image *board)
{
    const struct virtio *virtio = virtio_of(device);
    struct snapshot_virtio *image = SAVED_SLOT(board, &virtio->function);
    const struct virtio_state *state = &virtio->state;

    *image = (struct snapshot_virtio){
        .header = saved_header(&virtio->function, saved_id(virtio)),
        .accepted = state->accepted,
        .offered_select = state->offered_select,
        .accepted_select = state->accepted_select,
        .queue_select = state->queue_select,
        .config_vector = state->config_vector,
        .status = state->status,
        .isr = state->isr,
        .config_generation = state->config_generation,
        .resetting = state->resetting,
        .accepted_too_much = state->accepted_too_much,
        .window_bar = state->window.cap.bar,
        .window_offset = state->window.cap.offset,
        .window_length = state->window.cap.length,
        .window_data = state->window.pci_cfg_data,
        .msix_control = state->msix.control,
        .msix_pending = state->msix.pending,
    };
    memcpy(image->msix_table, state->msix.table, sizeof(image->msix_table));
    if (virtio->type->save)
        virtio->type->save(virtio, image);
    for (unsigned i = 0; i < virtio->type->queue_count; i++)
        save_queue(&state->queues[i], &image->queues[i]);
}

static void load_msix(struct msix *msix, const struct snapshot_virtio *image)
{
    for (unsigned vector = 0; vector < msix_vectors(msix); vector++) {
        for (unsigned word = 0; word < PCI_MSIX_WORDS; word++)
            msix_write_table(msix, (vector * PCI_MSIX_WORDS + word) * sizeof(uint32_t),
                             sizeof(uint32_t), image->msix_table[vector][word]);
    }
    msix_write_control(msix, image->msix_control);
    msix->pending = image->msix_pending & (BIT(msix_vectors(msix)) - 1);
}

/* The retries go among the heads that were read ahead, as if they had never been taken. */
static void load_queue(struct virtq *queue, const struct snapshot_queue *image)
{
    *queue = (struct virtq){
        .descriptors = image->descriptors,
        .available = image->available,
        .used = image->used,
        .size = image->size,
        .vector = image->vector,
        .next_available = (uint16_t)(image->next_available - image->retry_count),
        .next_used = image->next_used,
        .published = image->next_used,
    };
    if (!image->enabled)
        return;
    memcpy(queue->heads, image->retries, sizeof(queue->heads));
    queue->head_count = image->retry_count;
    queue->enabled = true;
}

static void load_registers(struct virtio *virtio, const struct snapshot_virtio *image)
{
    struct virtio_state *state = &virtio->state;

    state->accepted = image->accepted;
    state->offered_select = image->offered_select;
    state->accepted_select = image->accepted_select;
    state->queue_select = image->queue_select;
    state->config_vector = image->config_vector;
    state->status = image->status;
    state->isr = image->isr;
    state->config_generation = image->config_generation;
    state->resetting = image->resetting && virtio->type->finish_reset;
    state->accepted_too_much = image->accepted_too_much;
    state->window.cap.bar = image->window_bar;
    state->window.cap.offset = image->window_offset;
    state->window.cap.length = image->window_length;
    state->window.pci_cfg_data = image->window_data;
}

static bool is_queue(const struct snapshot_queue *image, uint16_t largest)
{
    if (!image->enabled)
        return image->retry_count == 0;
    return virtq_size_is_valid(image->size, largest) && image->retry_count <= SNAPSHOT_RETRIES;
}

const char *virtio_check(struct device *device, struct board_image *board)
{
    const struct virtio *virtio = virtio_of(device);
    const struct snapshot_virtio *image = SAVED_SLOT(board, &virtio->function);
    const char *problem = saved_check_slot(device->pc, &virtio->function, board, saved_id(virtio));

    if (problem)
        return problem;
    if ((image->status & VIRTIO_FEATURES_OK) && (image->accepted & ~virtio->state.offered))
        return "lacks a feature that its driver uses";
    for (unsigned i = 0; i < virtio->type->queue_count; i++) {
        if (!is_queue(&image->queues[i], virtio->type->queue_size))
            return "cannot have such a queue";
    }
    return virtio->type->check ? virtio->type->check(image) : NULL;
}

void virtio_load(struct device *device, const struct board_image *board)
{
    struct virtio *virtio = virtio_of(device);
    const struct snapshot_virtio *image = SAVED_SLOT(board, &virtio->function);

    saved_load_header(&virtio->function, &image->header);
    for (unsigned i = 0; i < virtio->type->queue_count; i++)
        load_queue(&virtio->state.queues[i], &image->queues[i]);
    if (virtio->type->load)
        virtio->type->load(virtio, image);
    load_msix(&virtio->state.msix, image);
    load_registers(virtio, image);
    device_update_intx(virtio);
}

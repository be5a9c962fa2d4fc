/* The life of a virtio device: its status, reset and interrupts (Virtio 1.2, chapters 2 and 3). */
#include "device-model/virtio/device.h"

#include "device-model/runtime/loader.h"
#include "device-model/virtio/messages.h"

#define STATUS_WRITABLE                                                                            \
    (VIRTIO_ACKNOWLEDGE | VIRTIO_DRIVER | VIRTIO_DRIVER_OK | VIRTIO_FEATURES_OK | VIRTIO_FAILED)

void device_update_intx(struct virtio *virtio)
{
    pci_set_interrupt(&virtio->function,
                      virtio->state.isr && !msix_is_enabled(&virtio->state.msix));
}

static void interrupt(struct virtio *virtio, uint8_t cause, uint16_t vector)
{
    struct virtio_state *state = &virtio->state;

    if (msix_is_enabled(&state->msix)) {
        state->isr |= cause & VIRTIO_ISR_CONFIG;
        msix_signal(&state->msix, &virtio->function, vector);
    } else {
        state->isr |= cause;
        device_update_intx(virtio);
    }
}

void virtio_config_changed(struct virtio *virtio)
{
    virtio->state.config_generation++;
    if (virtio->state.status & VIRTIO_DRIVER_OK)
        interrupt(virtio, VIRTIO_ISR_CONFIG, virtio->state.config_vector);
}

COLD void virtio_break(struct virtio *virtio, const char *reason)
{
    if (virtio->state.status & VIRTIO_NEEDS_RESET)
        return;
    virtio->state.status |= VIRTIO_NEEDS_RESET;
    virtio_config_changed(virtio);
    if (!virtio->fault) {
        virtio->fault = reason;
        loader_device_broke(virtio->function.slot, reason);
    }
}

bool virtio_work(struct device *device)
{
    struct virtio *virtio = virtio_of(device);
    struct virtio_state *state = &virtio->state;
    bool more;

    if (unlikely(state->resetting))
        state->resetting = !virtio->type->finish_reset(virtio);
    if (state->resetting || !virtio_is_live(virtio))
        return false;
    more = virtio->type->serve(virtio);
    for (unsigned i = 0; i < virtio->type->queue_count; i++) {
        if (state->queues[i].owes_interrupt) {
            state->queues[i].owes_interrupt = false;
            interrupt(virtio, VIRTIO_ISR_QUEUE, state->queues[i].vector);
        }
    }
    return more && virtio_is_live(virtio);
}

void virtio_drive(struct device *device, struct pc_outputs *outputs)
{
    const struct virtio *virtio = virtio_of(device);
    uint64_t deadline = virtio->type->deadline ? virtio->type->deadline(virtio) : NEVER;

    /*
     * A deadline stays in the past only while the device is not live. Whatever revives it serves
     * it.
     */
    if (deadline > device->pc->now)
        pc_note_deadline(outputs, deadline);
}

void device_start(struct virtio *virtio)
{
    if (virtio_work(&virtio->device))
        virtio_post_work(virtio);
}

void device_clear(struct virtio *virtio)
{
    struct virtio_state *state = &virtio->state;

    state->accepted = 0;
    state->accepted_too_much = false;
    state->offered_select = 0;
    state->accepted_select = 0;
    state->queue_select = 0;
    state->config_vector = VIRTIO_MSI_NO_VECTOR;
    state->status = 0;
    state->isr = 0;
    state->msix.pending = 0;
    for (unsigned i = 0; i < virtio->type->queue_count; i++)
        state->queues[i] =
            (struct virtq){.size = virtio->type->queue_size, .vector = VIRTIO_MSI_NO_VECTOR};
}

static void reset(struct virtio *virtio)
{
    device_clear(virtio);
    device_update_intx(virtio);
    if (virtio->type->reset)
        virtio->type->reset(virtio);
    virtio->state.resetting = virtio->type->finish_reset != NULL;
}

static bool features_are_acceptable(const struct virtio *virtio)
{
    const struct virtio_state *state = &virtio->state;

    return !state->accepted_too_much && !(state->accepted & ~state->offered) &&
           (virtio->is_legacy || state->accepted & VIRTIO_F_VERSION_1);
}

/* Status bits can only be set. Only a reset, a write of 0, clears them. */
void device_write_status(struct virtio *virtio, uint8_t status)
{
    struct virtio_state *state = &virtio->state;

    if (status == 0)
        reset(virtio);
    if (!features_are_acceptable(virtio))
        status &= (uint8_t)~VIRTIO_FEATURES_OK;
    state->status |= status & STATUS_WRITABLE;
    if ((state->status & (VIRTIO_DRIVER_OK | VIRTIO_FEATURES_OK)) == VIRTIO_DRIVER_OK)
        virtio_break(virtio, "the driver started it without agreeing on features");
    device_start(virtio);
}

/* The driver waits for a zero, which says that the reset is complete. */
uint8_t device_read_status(const struct virtio *virtio)
{
    return virtio->state.status | (virtio->state.resetting ? VIRTIO_ACKNOWLEDGE : 0);
}

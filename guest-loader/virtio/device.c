/* The life of a virtio device: its status, reset and interrupts (Virtio 1.2, chapters 2 and 3). */
#include "guest-loader/virtio/device.h"

#include "guest-loader/runtime/guest.h"
#include "lib/atomic.h"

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
        atomic_set(&virtio->fault, reason);
        guest_post_notice(virtio->function.bus->id);
    }
}

void virtio_post_work(const struct virtio *virtio)
{
    guest_post_work(virtio->function.bus->id, virtio->function.bus->vcpu);
}

bool device_work(struct virtio *virtio)
{
    struct virtio_state *state = &virtio->state;
    bool more;

    if (unlikely(state->resetting))
        state->resetting = !virtio->type->finish_reset(virtio);
    if (state->resetting || !virtio_is_live(virtio))
        return false;
    more = virtio->type->serve(virtio);
#pragma GCC unroll 4
    for (unsigned i = 0; i < VIRTIO_MAX_QUEUES; i++) {
        if (state->queues[i].owes_interrupt) {
            state->queues[i].owes_interrupt = false;
            interrupt(virtio, VIRTIO_ISR_QUEUE, state->queues[i].vector);
        }
    }
    return more && virtio_is_live(virtio);
}

void device_start(struct virtio *virtio)
{
    if (device_work(virtio))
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
    virtio->scratch.copy_count = 0;
    virtio->scratch.copy_bytes = 0;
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
           (state->accepted & VIRTIO_F_VERSION_1);
}

/* Only a reset clears a bit. */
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

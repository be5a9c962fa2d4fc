/* USB Mass Storage Bulk-Only Transport 1.0, from the host's side (5.3 and 6.7). */
#include "sandbox/usb/bulk_only.h"

#include "lib/string.h"

#define RESET_MS 100 /* some devices complete the reset request before they are ready */

static enum usb_pipe pipe_in_use(const struct bulk_only *transport)
{
    bool out = transport->phase == BULK_ONLY_COMMAND ||
               (transport->phase == BULK_ONLY_DATA && transport->command.writes);

    return out ? USB_BULK_OUT : USB_BULK_IN;
}

static void enter(struct bulk_only *transport, enum bulk_only_phase phase, struct usb_place place,
                  uint32_t size)
{
    transport->state = BULK_ONLY_BUSY;
    transport->phase = phase;
    slot_begin(&transport->device->slot, pipe_in_use(transport), place, size);
}

static void send_command(struct bulk_only *transport, struct scsi_command command,
                         struct usb_place place)
{
    struct command_wrapper *wrapper = &transport->device->memory->command;

    transport->command = command;
    transport->place = place;
    transport->moved = 0;
    *wrapper = wrappers_command(&command, transport->lun, ++transport->tag);
    enter(transport, BULK_ONLY_COMMAND, loader_place_of(wrapper), sizeof(*wrapper));
}

/* A status that has stalled, or was empty, is asked for once more. */
static void ask_for_status(struct bulk_only *transport)
{
    if (transport->phase == BULK_ONLY_STATUS_AGAIN)
        transport->state = BULK_ONLY_BROKEN;
    else
        enter(transport,
              transport->phase == BULK_ONLY_STATUS ? BULK_ONLY_STATUS_AGAIN : BULK_ONLY_STATUS,
              loader_place_of(transport->device->memory->status), sizeof(struct status_wrapper));
}

void bulk_only_begin(struct bulk_only *transport, uint8_t lun, struct scsi_command command,
                     struct usb_place place)
{
    transport->lun = lun;
    transport->sensing = false;
    send_command(transport, command, place);
}

static void take_status(struct bulk_only *transport, uint32_t size)
{
    struct usb_device_memory *memory = transport->device->memory;
    enum wrapper_status status =
        wrappers_status(memory->status, size, transport->tag, &transport->residue);

    if (status == WRAPPER_PHASE_ERROR) {
        transport->state = BULK_ONLY_BROKEN;
    } else if (transport->sensing) {
        transport->state = BULK_ONLY_FAILED;
        transport->failure =
            scsi_read_sense(memory->sense, status == WRAPPER_PASSED ? transport->moved : 0);
    } else if (status == WRAPPER_PASSED) {
        transport->state = BULK_ONLY_PASSED;
    } else {
        transport->sensing = true;
        send_command(transport, scsi_command(SCSI_REQUEST_SENSE), loader_place_of(memory->sense));
    }
}

/*
 * Some devices skip the data of a command that fails, without a stall or an empty packet. Their
 * status then arrives as the data, and no second status would ever come.
 */
static void take_data_of_status_size(struct bulk_only *transport)
{
    struct usb_device_memory *memory = transport->device->memory;
    uint32_t residue;

    /*
     * Sectors go to a buffer that the sandbox cannot read, but no sector is as short as a status.
     */
    if (transport->place.buffer != USB_OWN_BUFFER) {
        transport->state = BULK_ONLY_BROKEN;
        return;
    }
    memcpy(memory->status, (const uint8_t *)exchange->buffer + transport->place.offset,
           sizeof(memory->status));
    if (wrappers_status(memory->status, sizeof(memory->status), transport->tag, &residue) ==
        WRAPPER_PHASE_ERROR) {
        ask_for_status(transport);
        return;
    }
    transport->moved = 0;
    take_status(transport, sizeof(memory->status));
}

static void end_phase(struct bulk_only *transport, enum xhci_result result, uint32_t moved)
{
    bool has_command = transport->phase != BULK_ONLY_COMMAND;

    if (transport->phase == BULK_ONLY_DATA)
        transport->moved = moved;
    if (result == XHCI_STALLED && has_command)
        transport->state = BULK_ONLY_STALLED;
    else if (result != XHCI_DONE)
        transport->state = BULK_ONLY_BROKEN;
    else if (!has_command && transport->command.size > 0)
        enter(transport, BULK_ONLY_DATA, transport->place, transport->command.size);
    else if (transport->phase == BULK_ONLY_DATA && moved == sizeof(struct status_wrapper))
        take_data_of_status_size(transport);
    else if (transport->phase < BULK_ONLY_STATUS || moved == 0)
        ask_for_status(transport);
    else
        take_status(transport, moved);
}

void bulk_only_advance(struct bulk_only *transport)
{
    struct usb_slot *slot = &transport->device->slot;

    while (transport->state == BULK_ONLY_BUSY) {
        struct xhci_transfer transfer = slot->transfers[pipe_in_use(transport)];

        if (transfer.result == XHCI_BUSY)
            return;
        end_phase(transport, transfer.result, transfer.moved);
    }
}

void bulk_only_finish(struct bulk_only *transport, uint64_t milliseconds)
{
    uint64_t deadline = loader_now_ms() + milliseconds;

    for (;;) {
        bulk_only_advance(transport);
        if (transport->state == BULK_ONLY_STALLED) {
            if (device_clear_halt(transport->device, pipe_in_use(transport)))
                ask_for_status(transport);
            else
                transport->state = BULK_ONLY_BROKEN;
        } else if (transport->state != BULK_ONLY_BUSY ||
                   !device_pause_until(transport->device, deadline)) {
            return;
        }
    }
}

bool bulk_only_reset(struct bulk_only *transport)
{
    struct usb_device *device = transport->device;

    if (!slot_stop(&device->slot, pipe_in_use(transport)) ||
        !device_tell(device, USB_CLASS | USB_TO_INTERFACE, STORAGE_RESET, 0,
                     device->functions.storage_interface))
        return false;
    pause_for(RESET_MS);
    if (!device_clear_halt(device, USB_BULK_IN) || !device_clear_halt(device, USB_BULK_OUT))
        return false;
    transport->state = BULK_ONLY_PASSED;
    return true;
}

/* A device with only one unit may stall the request instead (Bulk-Only Transport 3.2). */
uint8_t bulk_only_count_units(struct bulk_only *transport)
{
    struct usb_device *device = transport->device;
    struct usb_answer answer =
        device_ask(device, (struct usb_setup){USB_CLASS | USB_TO_INTERFACE, STORAGE_GET_MAX_LUN, 0,
                                              device->functions.storage_interface, 1});

    if (answer.size != 1 || answer.bytes[0] > WRAPPER_MAX_LUN)
        return 1;
    return (uint8_t)(answer.bytes[0] + 1);
}

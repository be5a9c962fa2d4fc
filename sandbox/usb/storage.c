/*
 * A USB storage device as one of the loader's sticks.
 *
 * A command that succeeds, or fails cleanly, never blocks. Otherwise the loader's queue is stuck,
 * and the loader gives two orders in turn. USB_RECOVER clears a stall, or waits for a unit that is
 * not ready, and keeps the unit's cache. USB_START does the transport's reset recovery, or else
 * resets the device's port. USB does not say what becomes of a cache then, so the queue takes it as
 * lost.
 */
#include "sandbox/usb/storage.h"

#include "lib/string.h"
#include "sandbox/runtime/program.h"
#include "sandbox/usb/enumerate.h"
#include "sandbox/usb/units.h"

struct unit {
    struct scsi_capacity capacity;
    bool present; /* the unit still has its first medium */
    bool caches;
};

struct usb_storage {
    struct bulk_only transport;
    struct unit units[WRAPPER_MAX_LUN + 1];
    uint8_t lun;  /* of the last command */
    bool pending; /* the last command is a request that has no verdict yet */
};

/* Indexed by stick number, from 1. */
static struct usb_storage sticks[USB_MAX_SLOTS + 1];
static uint8_t stick_count;

void storage_init(void)
{
    stick_count = 0;
}

/* The record of an unplugged device may belong to another device by now. */
static bool has_device(const struct usb_storage *storage)
{
    return storage->transport.device->storage == storage;
}

static bool is_usable(const struct usb_storage *storage)
{
    return has_device(storage) && storage->transport.device->usable;
}

static struct scsi_command translate(const struct unit *unit, const struct usb_note *note)
{
    if (note->operation == DRIVE_FLUSH)
        return scsi_command(SCSI_SYNCHRONIZE_CACHE_10);
    return scsi_transfer(note->operation == DRIVE_WRITE, unit->capacity, note->offset, note->size);
}

/* Gives a unit up, since data meant for one memory card must not be written to the next. */
static void lose_medium(struct usb_storage *storage, uint8_t lun)
{
    storage->units[lun].present = false;
    loader_say("%s: the medium of unit %u has been taken out or changed, and is given up",
               storage->transport.device->name, lun);
}

static enum usb_verdict judge_failure(struct usb_storage *storage)
{
    switch (storage->transport.failure) {
    case SCSI_PASSING:
        return USB_TRY_AGAIN;
    case SCSI_NOT_READY:
    case SCSI_CACHE_LOST:
        return USB_RECOVER_AND_TRY_AGAIN;
    case SCSI_NO_MEDIUM:
    case SCSI_NEW_MEDIUM:
        lose_medium(storage, storage->lun);
        return USB_FAILED;
    default:
        return USB_FAILED;
    }
}

static enum usb_verdict judge(struct usb_storage *storage)
{
    const struct bulk_only *transport = &storage->transport;

    switch (transport->state) {
    case BULK_ONLY_BUSY:
        return USB_NO_VERDICT;
    case BULK_ONLY_PASSED:
        if (transport->moved != transport->command.size ||
            (transport->residue != 0 && !transport->miscounts))
            return USB_TRY_AGAIN;
        return USB_DONE;
    case BULK_ONLY_FAILED:
        return judge_failure(storage);
    default:
        return USB_RECOVER_AND_TRY_AGAIN;
    }
}

/* Begins a request if it `is_new`, and takes it as far as its transfers have ended. */
static enum usb_verdict advance(uint8_t number, const struct usb_note *note, bool is_new)
{
    struct usb_storage *storage = &sticks[number];
    const struct unit *unit = &storage->units[note->lun];

    if (!is_usable(storage))
        return USB_UNUSABLE;
    if (!unit->present)
        return USB_FAILED;
    if (is_new) {
        storage->lun = note->lun;
        bulk_only_begin(&storage->transport, note->lun, translate(unit, note),
                        (struct usb_place){.buffer = number});
    }
    bulk_only_advance(&storage->transport);
    return judge(storage);
}

void storage_serve(void)
{
    for (uint8_t number = 1; number <= stick_count; number++) {
        struct usb_note *note = &exchange->notes[number];
        bool is_new = note->order == USB_REQUEST;

        /* Any other order means that the loader no longer waits for the request. */
        if (!is_new && (note->order != USB_NO_ORDER || !sticks[number].pending))
            continue;
        note->order = USB_NO_ORDER;
        note->verdict = advance(number, note, is_new);
        sticks[number].pending = note->verdict == USB_NO_VERDICT;
    }
}

/* Carries out USB_RECOVER. False if the device does not answer, or may have lost its cache. */
static bool calm(struct usb_storage *storage)
{
    struct bulk_only *transport = &storage->transport;
    enum unit_readiness readiness;

    if (transport->state == BULK_ONLY_STALLED) {
        bulk_only_finish(transport, DRIVE_TIMEOUT_MS);
        if (transport->state == BULK_ONLY_FAILED &&
            judge_failure(storage) != USB_RECOVER_AND_TRY_AGAIN)
            return true;
    }
    if (transport->state != BULK_ONLY_FAILED)
        return transport->state == BULK_ONLY_PASSED;
    if (transport->failure != SCSI_NOT_READY)
        return transport->failure != SCSI_CACHE_LOST;
    readiness = units_await(transport, storage->lun);
    if (readiness == UNIT_CHANGED || readiness == UNIT_EMPTY)
        lose_medium(storage, storage->lun);
    return readiness == UNIT_READY;
}

static bool stop_pipes(struct usb_storage *storage)
{
    struct usb_device *device = storage->transport.device;

    if (!slot_stop(&device->slot, USB_BULK_IN) || !slot_stop(&device->slot, USB_BULK_OUT))
        device_cut_off(device);
    return true;
}

static bool check_unit(struct usb_storage *storage, uint8_t lun)
{
    const struct scsi_capacity *before = &storage->units[lun].capacity;
    enum unit_readiness readiness = units_await(&storage->transport, lun);
    struct scsi_capacity after = {0};

    if (readiness == UNIT_SILENT)
        return false;
    if (readiness == UNIT_READY || readiness == UNIT_RESET) {
        after = units_capacity(&storage->transport, lun);
        if (after.sectors == 0)
            return false;
    }
    if (after.sectors != before->sectors || after.sector_size != before->sector_size)
        lose_medium(storage, lun);
    return true;
}

static bool check_units(struct usb_storage *storage)
{
    for (uint8_t lun = 0; lun <= WRAPPER_MAX_LUN; lun++) {
        if (storage->units[lun].present && !check_unit(storage, lun))
            return false;
    }
    return true;
}

/*
 * Tries reset recovery first, and then a reset of the port. After a time-out it goes straight to
 * the port, since a hung device is unlikely to answer a request.
 */
static bool restart(struct usb_storage *storage)
{
    struct bulk_only *transport = &storage->transport;

    if (is_usable(storage) && transport->state != BULK_ONLY_BUSY && bulk_only_reset(transport) &&
        check_units(storage))
        return true;
    if (!enumerate_again(transport->device))
        return false;
    transport->state = BULK_ONLY_PASSED;
    return check_units(storage);
}

static bool flush_units(struct usb_storage *storage)
{
    bool flushed = true;

    for (uint8_t lun = 0; lun <= WRAPPER_MAX_LUN; lun++) {
        if (storage->units[lun].present && storage->units[lun].caches)
            flushed &= units_flush(&storage->transport, lun);
    }
    return flushed;
}

static bool carry_out(struct usb_storage *storage, enum usb_order order)
{
    /* A device that has been unplugged counts as shut down, since it has no cache left to save. */
    if (!has_device(storage))
        return order == USB_SHUT_DOWN;
    switch (order) {
    case USB_RECOVER:
        return is_usable(storage) && calm(storage);
    case USB_STOP:
        return stop_pipes(storage);
    case USB_START:
        return restart(storage);
    default:
        return flush_units(storage);
    }
}

bool storage_has_orders(void)
{
    for (uint8_t number = 1; number <= stick_count; number++) {
        if (exchange->notes[number].order > USB_REQUEST)
            return true;
    }
    return false;
}

void storage_carry_out_orders(void)
{
    for (uint8_t number = 1; number <= stick_count; number++) {
        struct usb_note *note = &exchange->notes[number];
        enum usb_order order = note->order;

        if (order <= USB_REQUEST)
            continue;
        note->order = USB_NO_ORDER;
        sticks[number].pending = false;
        note->verdict = carry_out(&sticks[number], order) ? USB_DONE : USB_FAILED;
    }
}

static void probe_unit(uint8_t number, uint8_t lun)
{
    struct usb_storage *storage = &sticks[number];
    struct usb_device *device = storage->transport.device;
    struct usb_drive drive = {.stick = number, .lun = lun};

    if (!units_describe(&storage->transport, &drive))
        return;
    memcpy(drive.serial, device->identity.serial, sizeof(drive.serial));
    exchange->drive = drive;
    if (program_call(USB_CALL_DRIVE, 0, 0, 0) < 0) {
        loader_say("%s cannot be used: %s", device->name, DRIVE_NO_MEMORY);
        return;
    }
    storage->units[lun] = (struct unit){{drive.sectors, drive.sector_size}, true, drive.caches};
    device->storage = storage;
    stick_count = number;
}

/*
 * Each device is probed once, and only while it has a slot, so USB_MAX_SLOTS stick numbers suffice.
 */
void storage_probe(struct usb_device *device)
{
    uint8_t number = stick_count + 1;
    struct usb_storage *storage = &sticks[number];
    uint8_t units;

    *storage = (struct usb_storage){.transport.device = device};
    units = bulk_only_count_units(&storage->transport);
    for (uint8_t lun = 0; lun < units; lun++)
        probe_unit(number, lun);
    /*
     * Probing a later unit may have left the transport stuck, and the first request needs it idle.
     */
    if (storage->transport.state > BULK_ONLY_FAILED && !restart(storage))
        device_cut_off(device);
}

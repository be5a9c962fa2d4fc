/*
 * A USB storage device as a port with drives. A command that goes well, or fails cleanly, needs no
 * fiber. Otherwise the port is stuck, and these are tried in turn:
 *
 *   recover()  clears a stall, or waits for a unit that is not ready. Its cache stays.
 *   start()    does the transport's reset recovery, or else resets the device's port. USB does not
 *              say what becomes of a cache then, so the queue takes it as lost.
 */
#include "drivers/usb/storage.h"

#include "drivers/usb/enumerate.h"
#include "drivers/usb/units.h"
#include "lib/string.h"

// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(TRB_BOUNDARY % DRIVE_MAX_TRANSFER == 0, "a command's data fits into one TRB");

#define ONLY_SLOT 1U

struct unit {
    struct scsi_capacity capacity;
    bool present; /* with the medium that it had at first */
    bool caches;
};

struct usb_storage {
    struct drive_port port;
    struct bulk_only transport;
    struct unit units[WRAPPER_MAX_LUN + 1];
    uint8_t lun;  /* of the last command */
    bool pending; /* that has not been collected */
    bool refused; /* and was never sent */
};

static struct usb_storage *storage_of(struct drive_port *port)
{
    return container_of(port, struct usb_storage, port);
}

/* The record of a device that has been unplugged may be another's by now. */
static bool has_device(const struct usb_storage *storage)
{
    return storage->transport.device->storage == storage;
}

static bool is_usable(const struct usb_storage *storage)
{
    const struct usb_device *device = storage->transport.device;

    return has_device(storage) && device->usable && !device->port.xhci->closed;
}

static struct scsi_command translate(const struct unit *unit, const struct drive_command *command)
{
    if (command->operation == DRIVE_FLUSH)
        return scsi_command(SCSI_SYNCHRONIZE_CACHE_10);
    return scsi_transfer(command->operation == DRIVE_WRITE, unit->capacity, command->offset,
                         command->size);
}

static void submit(struct drive_port *port, unsigned slot, const struct drive_command *command)
{
    struct usb_storage *storage = storage_of(port);
    struct spinlock *lock = &storage->transport.device->lock;
    const struct unit *unit = &storage->units[command->drive->lun];
    uint64_t saved = platform_lock(lock);

    (void)slot;
    storage->lun = command->drive->lun;
    storage->pending = true;
    storage->refused = !unit->present || !is_usable(storage);
    if (!storage->refused)
        bulk_only_begin(&storage->transport, storage->lun, translate(unit, command),
                        command->address);
    platform_unlock(lock, saved);
}

/* What was meant for one card must not be written to the next. */
static void lose_medium(struct usb_storage *storage, uint8_t lun)
{
    storage->units[lun].present = false;
    platform_say("%s: the medium of unit %u has been taken out or changed, and is given up",
                 storage->transport.device->name, lun);
}

static struct drive_news failure(bool passing, bool stuck)
{
    return (struct drive_news){ONLY_SLOT, ONLY_SLOT, passing ? ONLY_SLOT : 0, stuck};
}

static struct drive_news judge_failure(struct usb_storage *storage)
{
    switch (storage->transport.failure) {
    case SCSI_PASSING:
        return failure(true, false);
    case SCSI_NOT_READY:
    case SCSI_CACHE_LOST:
        return failure(true, true);
    case SCSI_NO_MEDIUM:
    case SCSI_NEW_MEDIUM:
        lose_medium(storage, storage->lun);
        return failure(false, false);
    default:
        return failure(false, false);
    }
}

static struct drive_news judge(struct usb_storage *storage)
{
    const struct bulk_only *transport = &storage->transport;

    switch (transport->state) {
    case BULK_ONLY_BUSY:
        return (struct drive_news){0};
    case BULK_ONLY_PASSED:
        if (transport->moved != transport->command.size ||
            (transport->residue != 0 && !transport->miscounts))
            return failure(true, false);
        return (struct drive_news){.ended = ONLY_SLOT};
    case BULK_ONLY_FAILED:
        return judge_failure(storage);
    default:
        return failure(true, true);
    }
}

static struct drive_news collect(struct drive_port *port)
{
    struct usb_storage *storage = storage_of(port);
    struct drive_news news = failure(false, false);

    if (!is_usable(storage))
        return (struct drive_news){.stuck = true};
    if (!storage->pending)
        return (struct drive_news){0};
    if (!storage->refused) {
        bulk_only_advance(&storage->transport);
        news = judge(storage);
    }
    storage->pending = !news.ended;
    return news;
}

/* False if it does not answer, or has news that casts doubt on its cache. */
static bool calm(struct usb_storage *storage)
{
    struct bulk_only *transport = &storage->transport;
    enum unit_readiness readiness;

    if (transport->state == BULK_ONLY_STALLED) {
        bulk_only_finish(transport, DRIVE_TIMEOUT_MS);
        if (transport->state == BULK_ONLY_FAILED && !judge_failure(storage).stuck)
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

/* Does something in its turn at the controller. False if the device or the controller has gone. */
static bool with_controller(struct drive_port *port, bool (*action)(struct usb_storage *storage))
{
    struct usb_storage *storage = storage_of(port);
    struct xhci *xhci = storage->transport.device->port.xhci;
    bool done;

    xhci_hold(xhci);
    storage->pending = false;
    done = has_device(storage) && !xhci->closed && action(storage);
    xhci_release(xhci);
    return done;
}

static bool calm_if_usable(struct usb_storage *storage)
{
    return is_usable(storage) && calm(storage);
}

static bool recover(struct drive_port *port)
{
    return with_controller(port, calm_if_usable);
}

static bool stop_pipes(struct usb_storage *storage)
{
    struct usb_device *device = storage->transport.device;

    if (!xhci_slot_stop(&device->slot, USB_BULK_IN) || !xhci_slot_stop(&device->slot, USB_BULK_OUT))
        device_cut_off(device);
    return true;
}

/* A device that has gone has lost its slot, and a controller that has failed its bus mastering. */
static bool stop(struct drive_port *port)
{
    with_controller(port, stop_pipes);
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

static bool start(struct drive_port *port)
{
    return with_controller(port, restart);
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

/* A device that has been unplugged counts as shut down, since it has no cache left to save. */
static bool shut_down(struct drive_port *port)
{
    return with_controller(port, flush_units) || !has_device(storage_of(port));
}

static const struct drive_driver driver = {
    .name = "usb",
    .submit = submit,
    .collect = collect,
    .recover = recover,
    .stop = stop,
    .start = start,
    .shut_down = shut_down,
};

void storage_probe(struct usb_device *device, uint32_t *count, drive_found_fn *found)
{
    struct usb_storage *storage = platform_allocate(sizeof(*storage));
    uint8_t units;

    if (!storage) {
        platform_say("%s cannot be used: %s", device->name, DRIVE_NO_MEMORY);
        return;
    }
    storage->port = drive_new_port(&driver, device->port.xhci->function);
    storage->port.narrow = device->port.xhci->narrow;
    storage->transport.device = device;
    units = bulk_only_count_units(&storage->transport);
    for (uint8_t lun = 0; lun < units; lun++) {
        struct drive drive = {.port = &storage->port, .lun = lun};

        if (!units_describe(&storage->transport, &drive))
            continue;
        drive.unit = ++*count;
        memcpy(drive.serial, device->identity.serial, sizeof(drive.serial));
        storage->units[lun] = (struct unit){{drive.sectors, drive.sector_size}, true, drive.caches};
        device->storage = storage;
        found(&drive);
    }
    /* A later unit may have left it out of step, and the first request expects it not to be. */
    if (storage->transport.state > BULK_ONLY_FAILED && !restart(storage))
        device_cut_off(device);
}

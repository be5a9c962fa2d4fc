/* Asks the logical units of a USB storage device what they are. */
#include "sandbox/usb/units.h"

#include "lib/string.h"
#include "sandbox/usb/enumerate.h"

#define READY_POLL_MS 100
#define MAX_MISHAPS   8 /* failures other than "not ready" */
#define TRIES         3

static bool is_in_step(const struct bulk_only *transport)
{
    return transport->device->usable &&
           (transport->state == BULK_ONLY_PASSED || transport->state == BULK_ONLY_FAILED);
}

/*
 * Runs a command, and returns whether it has passed. The answer is in the device's
 * `memory->answer`.
 */
static bool run(struct bulk_only *transport, uint8_t lun, enum scsi_opcode opcode)
{
    struct usb_device *device = transport->device;

    if (!is_in_step(transport))
        return false;
    bulk_only_begin(transport, lun, scsi_command(opcode), loader_place_of(device->memory->answer));
    bulk_only_finish(transport, opcode == SCSI_SYNCHRONIZE_CACHE_10 ? DRIVE_FLUSH_TIMEOUT_MS
                                                                    : DRIVE_TIMEOUT_MS);
    return transport->state == BULK_ONLY_PASSED;
}

enum unit_readiness units_await(struct bulk_only *transport, uint8_t lun)
{
    uint64_t deadline = loader_now_ms() + DRIVE_TIMEOUT_MS;
    enum unit_readiness readiness = UNIT_READY;
    unsigned mishaps = 0;
    bool started = false;

    while (!run(transport, lun, SCSI_TEST_UNIT_READY)) {
        enum scsi_failure failure = transport->failure;

        mishaps += failure != SCSI_NOT_READY;
        if (!is_in_step(transport) || mishaps > MAX_MISHAPS || loader_now_ms() > deadline)
            return UNIT_SILENT;
        if (failure == SCSI_NO_MEDIUM)
            return UNIT_EMPTY;
        if (failure == SCSI_NEW_MEDIUM)
            readiness = UNIT_CHANGED;
        if (failure == SCSI_CACHE_LOST && readiness == UNIT_READY)
            readiness = UNIT_RESET;
        if (failure == SCSI_NOT_READY) {
            if (!started)
                run(transport, lun, SCSI_START_STOP_UNIT);
            started = true;
            pause_for(READY_POLL_MS);
        }
    }
    return readiness;
}

static struct scsi_capacity read_capacity(struct bulk_only *transport, uint8_t lun,
                                          enum scsi_opcode opcode)
{
    size_t size = run(transport, lun, opcode) ? transport->moved : 0;

    return scsi_read_capacity(opcode, transport->device->memory->answer, size);
}

/* Tries READ CAPACITY (10) first, since small sticks may hang on READ CAPACITY (16). */
struct scsi_capacity units_capacity(struct bulk_only *transport, uint8_t lun)
{
    struct scsi_capacity capacity = read_capacity(transport, lun, SCSI_READ_CAPACITY_10);

    if (capacity.sectors == SCSI_TOO_MANY_SECTORS)
        return read_capacity(transport, lun, SCSI_READ_CAPACITY_16);
    return capacity;
}

bool units_flush(struct bulk_only *transport, uint8_t lun)
{
    return run(transport, lun, SCSI_SYNCHRONIZE_CACHE_10);
}

/* Nothing has been written yet, so a device that a command has left stuck is simply reset. */
static bool bring_into_step(struct bulk_only *transport, uint8_t lun)
{
    if (is_in_step(transport))
        return true;
    if (!bulk_only_reset(transport) && !enumerate_again(transport->device))
        return false;
    transport->state = BULK_ONLY_PASSED;
    units_await(transport, lun);
    return is_in_step(transport);
}

/*
 * Most sticks have no caching page, and some enclosures have a cache but deny it. So a unit is sent
 * flushes if it reports a cache, or if it accepts a flush now. Linux sends none to a stick that
 * reports no cache, so such a stick may refuse a flush in any way, or even hang.
 */
static bool has_cache(struct bulk_only *transport, uint8_t lun, struct scsi_modes modes)
{
    if (modes.write_cache)
        return true;
    for (unsigned tries = 0; tries < TRIES; tries++) {
        if (units_flush(transport, lun))
            return true;
        if (transport->state != BULK_ONLY_FAILED || transport->failure == SCSI_UNSUPPORTED)
            break;
    }
    return false;
}

static bool read_manner(struct bulk_only *transport, struct usb_drive *drive)
{
    size_t size = run(transport, drive->lun, SCSI_MODE_SENSE_6) ? transport->moved : 0;
    struct scsi_modes modes = scsi_read_modes(transport->device->memory->answer, size);

    if (!bring_into_step(transport, drive->lun))
        return false;
    drive->readonly = modes.write_protected;
    drive->caches = !drive->readonly && has_cache(transport, drive->lun, modes);
    return bring_into_step(transport, drive->lun);
}

/* A complete answer has no residue, so a device that reports one counts wrongly. */
static void check_residue(struct bulk_only *transport)
{
    if (transport->moved == transport->command.size && transport->residue != 0)
        transport->miscounts = true;
}

static bool inquire(struct bulk_only *transport, uint8_t lun)
{
    for (unsigned tries = 0; tries < TRIES && bring_into_step(transport, lun); tries++) {
        if (run(transport, lun, SCSI_INQUIRY))
            return true;
    }
    return false;
}

static bool leave_out(const struct bulk_only *transport, uint8_t lun, const char *reason)
{
    loader_say("%s: unit %u is left out: %s", transport->device->name, lun, reason);
    return false;
}

bool units_describe(struct bulk_only *transport, struct usb_drive *drive)
{
    enum unit_readiness readiness;
    struct scsi_capacity capacity;
    const uint8_t *name;

    if (!inquire(transport, drive->lun))
        return leave_out(transport, drive->lun, DRIVE_NO_ANSWER);
    check_residue(transport);
    name = scsi_read_inquiry(transport->device->memory->answer, transport->moved);
    if (!name)
        return false;
    memcpy(drive->model, name, SCSI_NAME_SIZE);
    readiness = units_await(transport, drive->lun);
    if (readiness == UNIT_EMPTY)
        return false;
    if (readiness == UNIT_SILENT)
        return leave_out(transport, drive->lun, "it does not get ready");
    capacity = units_capacity(transport, drive->lun);
    if (capacity.sectors == 0)
        return leave_out(transport, drive->lun, "it does not tell its size");
    check_residue(transport);
    drive->sectors = capacity.sectors;
    drive->sector_size = capacity.sector_size;
    return read_manner(transport, drive) || leave_out(transport, drive->lun, DRIVE_NO_ANSWER);
}

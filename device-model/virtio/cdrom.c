/* A virtio SCSI controller with one CD-ROM drive: what SeaBIOS needs to boot by El Torito. */
#include "device-model/virtio/cdrom.h"

#include "device-model/virtio/scsi_bits.h"
#include "lib/string.h"

#define TRANSFER        0
#define LUN_BUS         1
#define LUN_METHOD_MASK 0xc0
#define EVENT_INFO_SIZE 16

/* A request also needs a descriptor for its command, and one for its reply. */
#define MAX_SEGMENTS (VIRTQ_MAX_SIZE - 2)

static const struct virtio_scsi_config default_config = {
    .num_queues = 1,
    .seg_max = MAX_SEGMENTS,
    .max_sectors = UINT16_MAX,
    .cmd_per_lun = 1,
    .event_info_size = EVENT_INFO_SIZE,
    .sense_size = VIRTIO_SCSI_SENSE_SIZE,
    .cdb_size = VIRTIO_SCSI_CDB_SIZE,
};

static struct cdrom *owner(struct virtio *virtio)
{
    return container_of(virtio, struct cdrom, virtio);
}

static uint32_t reply_size(const struct virtio *virtio)
{
    struct virtio_scsi_config config;

    memcpy(&config, virtio->state.config, sizeof(config));
    return (uint32_t)(offsetof(struct virtio_scsi_reply, sense) +
                      min_u64(config.sense_size, VIRTIO_SCSI_SENSE_SIZE));
}

static void complete(struct cdrom *cdrom, enum virtio_scsi_response response, enum mmc_error error)
{
    struct cdrom_state *state = &cdrom->state;
    uint32_t size = (uint32_t)min_u64(state->data_at, sizeof(struct virtio_scsi_reply));
    struct virtio_scsi_reply reply = {
        .residual = state->chain.writable - state->data_at - state->done,
        .response = (uint8_t)response,
    };

    if (error != MMC_GOOD) {
        reply.status = SCSI_CHECK_CONDITION;
        reply.sense_len =
            (uint32_t)min_u64(MMC_SENSE_SIZE, size - offsetof(struct virtio_scsi_reply, sense));
        mmc_make_sense(reply.sense, error);
    }
    virtq_write(&cdrom->virtio, &state->chain, 0, &reply, size);
    virtq_push(&cdrom->virtio, VIRTIO_SCSI_REQUESTQ, state->chain.head, size + state->done);
    virtq_publish(&cdrom->virtio, VIRTIO_SCSI_REQUESTQ);
    state->active = false;
}

static void deliver(struct cdrom *cdrom, const void *data, uint32_t size)
{
    struct cdrom_state *state = &cdrom->state;

    virtq_write(&cdrom->virtio, &state->chain, state->data_at + state->done, data, size);
    state->done += size;
    if (state->done >= state->size)
        complete(cdrom, VIRTIO_SCSI_S_OK, MMC_GOOD);
}

static enum disk_result transfer_result(const struct cdrom *cdrom)
{
    return disk_result_of(remote_disk_results(&cdrom->disk, 1U << TRANSFER), TRANSFER);
}

static bool await_transfer(struct virtio *virtio)
{
    struct cdrom *cdrom = owner(virtio);

    if (cdrom->state.waiting)
        cdrom->state.waiting = transfer_result(cdrom) == DISK_BUSY;
    return !cdrom->state.waiting;
}

/* Reads the next piece. A block may begin and end within one of the disk's sectors. */
static void read_piece(struct cdrom *cdrom)
{
    struct cdrom_state *state = &cdrom->state;
    uint32_t sector_size = cdrom->disk.geometry.sector_size;
    uint64_t offset = state->offset + state->done;
    uint32_t skip = (uint32_t)(offset % sector_size);
    uint32_t size = (uint32_t)min_u64(state->size - state->done, DISK_TRANSFER_SIZE - skip);
    enum disk_result result =
        state->waiting ? transfer_result(cdrom)
                       : remote_disk_start(&cdrom->disk, TRANSFER, DISK_READ, offset - skip,
                                           (uint32_t)align_up(skip + size, sector_size));

    state->waiting = result == DISK_BUSY;
    if (result == DISK_DONE)
        deliver(cdrom, cdrom->disk.buffers[TRANSFER] + skip, size);
    else if (result == DISK_FAILED)
        complete(cdrom, VIRTIO_SCSI_S_OK, MMC_READ_ERROR);
}

static void advance(struct cdrom *cdrom)
{
    enum mmc_error error = mmc_check_read(&cdrom->drive, cdrom->state.offset + cdrom->state.size);

    if (error == MMC_GOOD) {
        read_piece(cdrom);
        return;
    }
    /* The disc has changed, which the loader does only when no transfer is busy. */
    cdrom->state.waiting = false;
    complete(cdrom, VIRTIO_SCSI_S_OK, error);
}

static void execute(struct cdrom *cdrom, const uint8_t *cdb)
{
    struct cdrom_state *state = &cdrom->state;
    struct mmc_reply reply = mmc_execute(&cdrom->drive, cdb);

    state->offset = reply.offset;
    state->size = (uint32_t)reply.size;
    if (reply.size > state->chain.writable - state->data_at)
        complete(cdrom, VIRTIO_SCSI_S_OVERRUN, MMC_GOOD);
    else if (reply.size == 0)
        complete(cdrom, VIRTIO_SCSI_S_OK, reply.error);
    else if (reply.from_disc)
        state->active = true;
    else
        deliver(cdrom, reply.answer, state->size);
}

static bool is_for_drive(const uint8_t *lun)
{
    return lun[0] == LUN_BUS && lun[1] == 0 && (lun[2] & ~LUN_METHOD_MASK) == 0 && lun[3] == 0;
}

static bool take_command(struct cdrom *cdrom)
{
    struct cdrom_state *state = &cdrom->state;
    struct virtio_scsi_request request = {0};

    if (!virtq_pop(&cdrom->virtio, VIRTIO_SCSI_REQUESTQ, &state->chain))
        return false;
    state->data_at = reply_size(&cdrom->virtio);
    state->done = 0;
    if (state->chain.writable < state->data_at)
        virtio_break(&cdrom->virtio, "a command has no room for its reply");
    /* The driver chooses the size of the command, so a short one ends in zeros. */
    if (!virtq_read(&cdrom->virtio, &state->chain, 0, &request,
                    (uint32_t)min_u64(state->chain.readable, sizeof(request))))
        return false;
    if (is_for_drive(request.lun))
        execute(cdrom, request.cdb);
    else
        complete(cdrom, VIRTIO_SCSI_S_BAD_TARGET, MMC_GOOD);
    return true;
}

/* Between two commands there is nothing to abort or reset, and there are never any events. */
static bool take_control(struct cdrom *cdrom)
{
    static const struct virtio_scsi_control_reply done = {.response = VIRTIO_SCSI_S_OK};
    struct virtq_chain *chain = &cdrom->state.chain;
    uint32_t size;

    if (!virtq_pop(&cdrom->virtio, VIRTIO_SCSI_CONTROLQ, chain))
        return false;
    size = (uint32_t)min_u64(chain->writable, sizeof(done));
    virtq_write(&cdrom->virtio, chain, 0, &done, size);
    virtq_push(&cdrom->virtio, VIRTIO_SCSI_CONTROLQ, chain->head, size);
    virtq_publish(&cdrom->virtio, VIRTIO_SCSI_CONTROLQ);
    return true;
}

/* Commands come first, so that an abort finds its command already completed. */
static bool serve(struct virtio *virtio)
{
    struct cdrom *cdrom = owner(virtio);

    if (!cdrom->state.active && !take_command(cdrom))
        return take_control(cdrom);
    if (cdrom->state.active)
        advance(cdrom);
    return !cdrom->state.waiting;
}

static void reset(struct virtio *virtio)
{
    owner(virtio)->state.active = false;
    memcpy(virtio->state.config, &default_config, sizeof(default_config));
}

static void config_write(struct virtio *virtio, unsigned offset, unsigned size, uint64_t value)
{
    bool is_sense_size = offset == offsetof(struct virtio_scsi_config, sense_size);
    bool is_cdb_size = offset == offsetof(struct virtio_scsi_config, cdb_size);

    if (size == sizeof(uint32_t) &&
        (is_cdb_size || (is_sense_size && value <= VIRTIO_SCSI_SENSE_SIZE)))
        memcpy(virtio->state.config + offset, &value, size);
}

static void save(const struct virtio *virtio, struct snapshot_virtio *image)
{
    const struct cdrom_state *state = &container_of(virtio, struct cdrom, virtio)->state;

    if (state->active)
        virtio_save_retry(image, VIRTIO_SCSI_REQUESTQ, state->chain.head);
}

static const struct virtio_type type = {
    .id = VIRTIO_ID_SCSI,
    .class_code = PCI_CLASS_SCSI,
    .queue_count = VIRTIO_SCSI_QUEUES,
    .queue_size = VIRTQ_MAX_SIZE,
    .serve = serve,
    .reset = reset,
    .finish_reset = await_transfer,
    .config_write = config_write,
    .settle = await_transfer,
    .save = save,
};

static void power_on(struct device *device, const struct board_device *description)
{
    struct cdrom *cdrom = owner(virtio_of(device));

    remote_disk_init(&cdrom->disk, device->pc, description);
    mmc_init(&cdrom->drive, device->pc, &cdrom->disk);
    virtio_plug(&cdrom->virtio, &type, 0, &default_config, sizeof(default_config));
}

static void save_with_drive(struct device *device, struct board_image *image)
{
    virtio_save(device, image);
    mmc_save(&owner(virtio_of(device))->drive, device->pc, image);
}

static void load_with_drive(struct device *device, const struct board_image *image)
{
    mmc_load(&owner(virtio_of(device))->drive, device->pc, image);
    virtio_load(device, image);
}

const struct device_type cdrom_type = {
    .reset = power_on,
    .work = virtio_work,
    .drive = virtio_drive,
    .settle = virtio_settle,
    .save = save_with_drive,
    .check = virtio_check,
    .load = load_with_drive,
};

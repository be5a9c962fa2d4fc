/* OVMF's flash: its commands, and the disk behind it. */
#include "device-model/pc/flash.h"

#include "device-model/pc/saved.h"
#include "device-model/runtime/guest.h"
#include "device-model/runtime/loader.h"
#include "lib/string.h"

#define ERASED   0xff
#define TRANSFER 0 /* the only one that it uses */

static struct flash *owner(struct device *device)
{
    return container_of(device, struct flash, device);
}

static bool has_disk(const struct flash *flash)
{
    return flash->disk.geometry.size > 0;
}

static bool is_unread(const struct flash *flash)
{
    return flash->task == FLASH_PROBING || flash->task == FLASH_LOADING;
}

static struct flash_range join(struct flash_range a, struct flash_range b)
{
    if (!a.end || !b.end)
        return a.end ? a : b;
    return (struct flash_range){(uint32_t)min_u64(a.start, b.start),
                                (uint32_t)max_u64(a.end, b.end)};
}

/* Notes a change, in whole sectors. */
static void note_change(struct flash *flash, uint64_t start, uint64_t end)
{
    uint32_t sector = flash->disk.geometry.sector_size;

    if (has_disk(flash) && start < end)
        flash->changed =
            join(flash->changed, (struct flash_range){(uint32_t)align_down(start, sector),
                                                      (uint32_t)align_up(end, sector)});
}

static void set_task(struct flash *flash, enum flash_task task, uint64_t offset)
{
    flash->task = task;
    flash->offset = offset;
    flash->device.pc->stalled_vcpus = task == FLASH_IDLE ? 0 : BIT(flash->vcpu);
}

static void write_or_rest(struct flash *flash)
{
    flash->writing = flash->changed;
    flash->changed = (struct flash_range){0};
    set_task(flash, flash->writing.end ? FLASH_WRITING : FLASH_IDLE, flash->writing.start);
}

/* The guest cannot be told, so it must not go on: the loader stops it. */
static void fail(struct flash *flash, const char *literal)
{
    set_task(flash, FLASH_FAILED, 0);
    loader_device_broke(BOARD_WHOLE_PC, literal);
}

/* Only a probe goes beyond the array, and none of its transfers lies on both sides of that end. */
static uint32_t transfer_size(const struct flash *flash)
{
    uint64_t end = flash->task == FLASH_WRITING          ? flash->writing.end
                   : flash->offset < VARIABLE_STORE_SIZE ? VARIABLE_STORE_SIZE
                                                         : flash->disk.geometry.size;

    return (uint32_t)min_u64(end - flash->offset, DISK_TRANSFER_SIZE);
}

static enum disk_result start_transfer(struct flash *flash)
{
    if (flash->task == FLASH_FLUSHING)
        return remote_disk_start(&flash->disk, TRANSFER, DISK_FLUSH, 0, 0);
    if (flash->task == FLASH_WRITING)
        memcpy(flash->disk.buffers[TRANSFER], flash->array + flash->offset, transfer_size(flash));
    return remote_disk_start(&flash->disk, TRANSFER, is_unread(flash) ? DISK_READ : DISK_WRITE,
                             flash->offset, transfer_size(flash));
}

/*
 * The array holds a fresh store during a probe. Bytes that match it count as blank, since a power
 * cut may have interrupted its first write.
 */
static bool is_blank(const struct flash *flash, const uint8_t *bytes, uint32_t size)
{
    bool is_in_store = flash->offset < VARIABLE_STORE_SIZE;

    for (uint32_t i = 0; i < size; i++) {
        if (bytes[i] && !(is_in_store && bytes[i] == flash->array[flash->offset + i]))
            return false;
    }
    return true;
}

static void finish_probe(struct flash *flash, uint32_t size)
{
    if (!is_blank(flash, flash->disk.buffers[TRANSFER], size)) {
        set_task(flash, FLASH_LOADING, 0);
    } else if ((flash->offset += size) == flash->disk.geometry.size) {
        note_change(flash, 0, VARIABLE_STORE_SIZE);
        write_or_rest(flash);
    }
}

static void finish_load(struct flash *flash, uint32_t size)
{
    memcpy(flash->array + flash->offset, flash->disk.buffers[TRANSFER], size);
    if ((flash->offset += size) < VARIABLE_STORE_SIZE)
        return;
    if (variable_store_recognise(flash->array))
        write_or_rest(flash);
    else
        fail(flash, "the disk for its variables is neither blank nor a store of UEFI variables");
}

static void finish_transfer(struct flash *flash)
{
    if (flash->task == FLASH_PROBING)
        finish_probe(flash, transfer_size(flash));
    else if (flash->task == FLASH_LOADING)
        finish_load(flash, transfer_size(flash));
    else if (flash->task == FLASH_FLUSHING)
        write_or_rest(flash);
    else if ((flash->offset += transfer_size(flash)) == flash->writing.end)
        set_task(flash, FLASH_FLUSHING, 0);
}

static bool has_task(const struct flash *flash)
{
    return flash->task != FLASH_IDLE && flash->task != FLASH_FAILED;
}

/* A transfer's end wakes the vCPU that has started it, and only the stalled one needs waking. */
static bool work(struct device *device)
{
    struct flash *flash = owner(device);
    enum disk_result result;

    if (!has_task(flash) || device->pc->vcpu != flash->vcpu)
        return false;
    if (flash->disk.geometry.size < VARIABLE_STORE_SIZE) {
        fail(flash, "the disk for its variables is smaller than 528K");
        return false;
    }
    result = flash->is_busy
                 ? disk_result_of(remote_disk_results(&flash->disk, BIT(TRANSFER)), TRANSFER)
                 : start_transfer(flash);
    flash->is_busy = result == DISK_BUSY;
    if (result == DISK_DONE)
        finish_transfer(flash);
    else if (result == DISK_FAILED)
        fail(flash, is_unread(flash) ? "cannot read the disk for its variables"
                                     : "cannot write the disk for its variables");
    return !flash->is_busy && has_task(flash);
}

/* A task that is under way takes the changes along when it ends. */
static void write_back(struct flash *flash)
{
    if (flash->task != FLASH_IDLE || !flash->changed.end)
        return;
    flash->vcpu = flash->device.pc->vcpu;
    flash->device.pc->has_more_work = true;
    write_or_rest(flash);
}

static void take_copy(struct flash *flash)
{
    if (!guest_read(UEFI_STORE_COPY, flash->array, VARIABLE_STORE_SIZE))
        memset(flash->array, ERASED, VARIABLE_STORE_SIZE);
}

static void reset(struct device *device, const struct board_device *description)
{
    struct flash *flash = owner(device);

    flash->array = (uint8_t *)description->disk.flash;
    flash->command = FLASH_READ_ARRAY;
    flash->status = FLASH_STATUS_READY;
    remote_disk_init(&flash->disk, device->pc, description);
    if (has_disk(flash) || !variable_store_recognise(flash->array))
        take_copy(flash);
    if (has_disk(flash))
        set_task(flash, FLASH_PROBING, 0);
    pc_claim(device, EPHOR_SPACE_MEMORY, VARIABLE_STORE_ADDRESS, VARIABLE_STORE_SIZE);
}

static void program(struct flash *flash, uint64_t offset, const void *bytes, size_t size)
{
    if (memcmp(flash->array + offset, bytes, size) != 0)
        note_change(flash, offset, offset + size);
    memcpy(flash->array + offset, bytes, size);
}

static void erase(struct flash *flash, uint64_t block)
{
    for (uint64_t offset = block; offset < block + FLASH_BLOCK_SIZE; offset++)
        program(flash, offset, &(uint8_t){ERASED}, 1);
}

static bool is_program(uint8_t command)
{
    return command == FLASH_PROGRAM || command == FLASH_PROGRAM_TOO;
}

static void obey(struct flash *flash, uint64_t offset, uint8_t command)
{
    if (flash->command == FLASH_ERASE && command == FLASH_CONFIRM) {
        erase(flash, align_down(offset, FLASH_BLOCK_SIZE));
        flash->status = FLASH_STATUS_READY;
    }
    /* OVMF knows QEMU's flash, which clears the ready bit too. */
    if (command == FLASH_CLEAR_STATUS)
        flash->status = 0;
    flash->command = command;
    if (!is_program(command))
        write_back(flash);
}

/* As in QEMU, an unknown command leads back to the array. */
static bool shows_status(uint8_t command)
{
    return command == FLASH_READ_STATUS || command == FLASH_ERASE || is_program(command);
}

static bool access(struct device *device, struct ephor_request *request)
{
    struct flash *flash = owner(device);
    uint64_t offset = request->address - VARIABLE_STORE_ADDRESS;
    size_t size = min_u64(request->size, VARIABLE_STORE_SIZE - offset);

    if (request->write && is_program(flash->command)) {
        program(flash, offset, &request->value, size);
        flash->command = FLASH_READ_STATUS;
        flash->status = FLASH_STATUS_READY;
    } else if (request->write) {
        obey(flash, offset, (uint8_t)request->value);
    } else if (shows_status(flash->command)) {
        request->value = flash->status;
        write_back(flash);
    } else {
        memcpy(&request->value, flash->array + offset, size);
    }
    return true;
}

/* The loader has waited for the transfer, and may now use its buffer. So it is repeated. */
static bool settle(struct device *device)
{
    owner(device)->is_busy = false;
    return true;
}

static void save(struct device *device, struct board_image *image)
{
    const struct flash *flash = owner(device);
    struct snapshot_flash *saved =
        saved_add(device->pc, image, SNAPSHOT_PIECE_FLASH, 0, sizeof(*saved));

    *saved = (struct snapshot_flash){
        .unwritten = join(flash->changed, flash->writing),
        .command = flash->command,
        .status = flash->status,
        .is_unread = is_unread(flash),
    };
    /* Only a guest that has given those pages to its balloon can make this fail. */
    if (!is_unread(flash) && !guest_write(UEFI_STORE_COPY, flash->array, VARIABLE_STORE_SIZE))
        saved->is_unread = true;
}

static const struct snapshot_flash *find(const struct device *device,
                                         const struct board_image *image)
{
    return saved_find(device->pc, image, SNAPSHOT_PIECE_FLASH, 0, sizeof(struct snapshot_flash));
}

static const char *check(struct device *device, struct board_image *image)
{
    const struct snapshot_flash *saved = find(device, image);

    if (!saved || saved->unwritten.end > VARIABLE_STORE_SIZE)
        return "the snapshot is damaged: it has no sound flash";
    return NULL;
}

/* After a restore, the loader posts work to vCPU 0. */
static void load(struct device *device, const struct board_image *image)
{
    const struct snapshot_flash *saved = find(device, image);
    struct flash *flash = owner(device);

    take_copy(flash);
    flash->command = saved->command;
    flash->status = saved->status;
    flash->vcpu = 0;
    flash->changed = flash->writing = (struct flash_range){0};
    if (saved->is_unread && has_disk(flash)) {
        set_task(flash, FLASH_PROBING, 0);
    } else {
        note_change(flash, saved->unwritten.start, saved->unwritten.end);
        write_or_rest(flash);
    }
}

const struct device_type flash_type = {
    .reset = reset,
    .access = access,
    .work = work,
    .settle = settle,
    .save = save,
    .check = check,
    .load = load,
};

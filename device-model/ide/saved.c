/*
 * The IDE controller in a snapshot. A command that is under way goes on from where it stood, and
 * reads again whatever was only in the disk's buffer.
 */
#include "device-model/pc/saved.h"

#include "device-model/ide/controller.h"
#include "lib/string.h"

_Static_assert(sizeof(struct ide_unit_state) == 24 &&
                   sizeof(struct ide_channel_state) == 72 + IDE_BUFFER_SIZE,
               "snapshots hold these layouts");

bool ide_settle(struct device *device)
{
    bool settled = true;

    for (unsigned i = 0; i < IDE_CHANNELS; i++) {
        struct ide_channel *channel = &ide_of(device)->channels[i];

        if (command_collect(channel))
            channel->transfer.size = 0;
        else
            settled = false;
    }
    return settled;
}

void ide_save(struct device *device, struct board_image *image)
{
    const struct ide *ide = ide_of(device);
    struct ide_saved *saved = saved_add(device->pc, image, SNAPSHOT_PIECE_IDE, 0, sizeof(*saved));

    saved->header = saved_header(&ide->pci.function, IDE_PCI_ID);
    memcpy(saved->timings, ide->timings, sizeof(saved->timings));
    for (unsigned i = 0; i < IDE_CHANNELS; i++) {
        const struct ide_channel *channel = &ide->channels[i];

        saved->channels[i] = channel->state;
        for (unsigned unit = 0; unit < IDE_CHANNEL_UNITS && channel->units[unit]; unit++)
            saved->units[i][unit] = channel->units[unit]->state;
    }
}

static const struct ide_saved *find(const struct device *device, const struct board_image *image)
{
    return saved_find(device->pc, image, SNAPSHOT_PIECE_IDE, 0, sizeof(struct ide_saved));
}

static bool lies_within(const struct ide_command *command, uint64_t size)
{
    return command->offset <= size && command->size <= size - command->offset;
}

static bool is_write(const struct ide_command *command, const struct disk_geometry *disk)
{
    uint64_t held = command->done - command->stored;

    /* A flush alone has no data, and any unit takes it. */
    return lies_within(command, disk->readonly ? 0 : disk->size) &&
           is_aligned(command->offset | command->size | command->done | command->stored |
                          command->block_size,
                      ATA_SECTOR_SIZE) &&
           command->stored <= command->done &&
           (command->has_failed || held <= (command->uses_dma ? 0 : IDE_BUFFER_SIZE));
}

static bool is_command(const struct ide_command *command, const struct ide_unit *unit)
{
    if (command->done > command->size || !command->block_size ||
        command->block_size > IDE_BUFFER_SIZE || (command->is_packet && !unit->is_cdrom))
        return false;
    switch (command->job) {
    case IDE_TAKE_PACKET:
        return unit->is_cdrom && command->size == ATA_PACKET_SIZE;
    case IDE_ANSWER:
        return command->size <= IDE_BUFFER_SIZE;
    case IDE_READ:
    case IDE_VERIFY:
        /* The disc may just have been changed for a smaller one, which the drive then reports. */
        if (unit->is_cdrom)
            return command->is_packet && command->job == IDE_READ &&
                   lies_within(command, INT64_MAX);
        return lies_within(command, unit->disk.geometry.size);
    case IDE_WRITE:
        return is_write(command, &unit->disk.geometry);
    default:
        return false;
    }
}

static bool is_channel(const struct ide_channel_state *state, const struct ide_channel *channel)
{
    const struct ide_unit *unit = channel->units[!!(state->device & ATA_DEVICE_DEV)];

    if (state->at > state->end || state->end > IDE_BUFFER_SIZE || state->phase > IDE_PIO)
        return false;
    return state->phase == IDE_IDLE || state->phase == IDE_RESETTING ||
           (unit && is_command(&state->command, unit));
}

const char *ide_check(struct device *device, struct board_image *image)
{
    const struct ide_saved *saved = find(device, image);

    if (!saved)
        return "the snapshot has no IDE controller";
    for (unsigned i = 0; i < IDE_CHANNELS; i++) {
        if (!is_channel(&saved->channels[i], &ide_of(device)->channels[i]) ||
            saved->units[i][0].multiple > IDE_MAX_MULTIPLE ||
            saved->units[i][1].multiple > IDE_MAX_MULTIPLE)
            return "its IDE controller cannot be in the snapshot's state";
    }
    return NULL;
}

void ide_load(struct device *device, const struct board_image *image)
{
    struct ide *ide = ide_of(device);
    const struct ide_saved *saved = find(device, image);

    saved_load_header(&ide->pci.function, &saved->header);
    memcpy(ide->timings, saved->timings, sizeof(ide->timings));
    for (unsigned i = 0; i < IDE_CHANNELS; i++) {
        struct ide_channel *channel = &ide->channels[i];

        channel->state = saved->channels[i];
        for (unsigned unit = 0; unit < IDE_CHANNEL_UNITS && channel->units[unit]; unit++)
            channel->units[unit]->state = saved->units[i][unit];
        channel->intrq = channel_intrq(channel);
    }
}

/* Moves a command's data between the disk and the guest, by PIO or by DMA. See channel.h. */
#include "device-model/ide/channel.h"
#include "lib/string.h"

#define TRANSFER 0

void command_begin(struct ide_channel *channel, struct ide_command command)
{
    channel->state.command = command;
    channel->state.phase = IDE_BUSY;
    channel->transfer.size = 0;
}

void command_answer(struct ide_channel *channel, uint32_t size)
{
    command_begin(channel, (struct ide_command){
                               .job = IDE_ANSWER, .size = size, .block_size = IDE_BUFFER_SIZE});
}

void command_flush(struct ide_channel *channel)
{
    command_begin(
        channel,
        (struct ide_command){.job = IDE_WRITE, .block_size = ATA_SECTOR_SIZE, .needs_flush = true});
}

static void end_quietly(struct ide_channel *channel, uint8_t error)
{
    struct ide_unit_state *unit = &channel_unit(channel)->state;

    ata_tell_position(channel);
    unit->error = error;
    unit->status = ATA_STATUS_IDLE | (error ? ATA_STATUS_ERR : 0);
    channel->state.phase = IDE_IDLE;
}

void command_end(struct ide_channel *channel, uint8_t error)
{
    end_quietly(channel, error);
    channel_interrupt(channel);
}

/* Ends the command with the one of the two results that its protocol has. */
static void end(struct ide_channel *channel, uint8_t error, enum mmc_error packet_error)
{
    if (channel->state.command.is_packet)
        atapi_end(channel, packet_error);
    else
        command_end(channel, error);
}

/* Transfers */

static uint8_t *disk_buffer(const struct ide_channel *channel)
{
    return channel_unit(channel)->disk.buffers[TRANSFER];
}

static void note_result(struct ide_channel *channel, enum disk_result result)
{
    struct ide_command *command = &channel->state.command;
    struct ide_transfer *transfer = &channel->transfer;

    if (result == DISK_BUSY)
        return;
    transfer->waits_for = NULL;
    if (result == DISK_FAILED)
        command->has_failed = true;
    else if (transfer->operation == DISK_WRITE)
        command->stored += transfer->size;
    else if (transfer->operation == DISK_FLUSH)
        command->needs_flush = false;
}

bool command_collect(struct ide_channel *channel)
{
    const struct ide_unit *unit = channel->transfer.waits_for;

    if (unit)
        note_result(channel,
                    disk_result_of(remote_disk_results(&unit->disk, 1U << TRANSFER), TRANSFER));
    return !channel->transfer.waits_for;
}

/* Returns whether the transfer has succeeded at once. */
static bool start_transfer(struct ide_channel *channel, enum disk_operation operation,
                           uint64_t offset, uint32_t size)
{
    struct ide_unit *unit = channel_unit(channel);

    channel->transfer = (struct ide_transfer){unit, operation, offset, size};
    note_result(channel, remote_disk_start(&unit->disk, TRANSFER, operation, offset, size));
    return !channel->transfer.waits_for && !channel->state.command.has_failed;
}

/*
 * Makes the disk's buffer hold at least the next `least` bytes of a read. Returns how many it
 * holds, or 0 if they are not there yet. A CD's block may begin and end within a sector.
 */
static uint32_t fetch(struct ide_channel *channel, uint32_t least, uint8_t **data)
{
    const struct ide_command *command = &channel->state.command;
    const struct ide_transfer *transfer = &channel->transfer;
    uint32_t sector_size = channel_unit(channel)->disk.geometry.sector_size;
    uint64_t offset = command->offset + command->done;
    uint64_t end = command->offset + command->size;

    if (!transfer->size || offset + least > transfer->offset + transfer->size) {
        uint64_t first = align_down(offset, sector_size);
        uint64_t size = min_u64(align_up(end, sector_size) - first, DISK_TRANSFER_SIZE);

        if (!start_transfer(channel, DISK_READ, first, (uint32_t)size))
            return 0;
    }
    *data = disk_buffer(channel) + (offset - transfer->offset);
    return (uint32_t)(min_u64(transfer->offset + transfer->size, end) - offset);
}

/* PIO */

static uint32_t next_block_size(const struct ide_command *command)
{
    return (uint32_t)min_u64(command->size - command->done, command->block_size);
}

static void offer_block(struct ide_channel *channel, uint64_t at)
{
    struct ide_channel_state *state = &channel->state;
    struct ide_unit_state *unit = &channel_unit(channel)->state;
    struct ide_command *command = &state->command;
    uint32_t size = next_block_size(command);
    /* The guest sends its first block unasked. */
    bool interrupts = command->done || command->job == IDE_ANSWER || command->job == IDE_READ;

    state->phase = IDE_PIO;
    state->at = (uint16_t)at;
    state->end = (uint16_t)(at + size);
    command->done += size;
    if (command->is_packet) {
        unit->count = ATA_REASON_IO;
        unit->lba[1] = (uint8_t)size;
        unit->lba[2] = (uint8_t)(size >> 8);
    }
    if (interrupts)
        channel_interrupt(channel);
}

void command_end_block(struct ide_channel *channel)
{
    const struct ide_command *command = &channel->state.command;

    channel->state.phase = IDE_BUSY;
    if (command->job == IDE_TAKE_PACKET)
        atapi_execute_packet(channel);
    else if (command->done == command->size && command->job != IDE_WRITE && !command->is_packet)
        end_quietly(channel, 0); /* the interrupt came before the data */
}

/* DMA */

static bool is_master_active(const struct ide_channel *channel)
{
    return channel->state.master.status & BM_ACTIVE;
}

static void abort_dma(struct ide_channel *channel)
{
    end(channel, ATA_ERROR_ABRT, MMC_ABORTED);
}

/* The command waits for the bus master to start. It fails if that stops before the data's end. */
static bool await_master(struct ide_channel *channel)
{
    if (channel->state.command.done && !is_master_active(channel))
        abort_dma(channel);
    return is_master_active(channel) && channel->header->command & PCI_COMMAND_MASTER;
}

static void scatter(struct ide_channel *channel, uint8_t *data, uint32_t size)
{
    uint32_t moved = bus_master_move(&channel->state.master, data, size, true);

    channel->state.command.done += moved;
    if (moved < size && !is_master_active(channel))
        abort_dma(channel);
}

/* Fills the disk's buffer with whole sectors. Returns their size, or 0 after a failure. */
static uint32_t gather(struct ide_channel *channel)
{
    struct ide_command *command = &channel->state.command;
    struct bus_master *master = &channel->state.master;
    const struct bus_master before = *master;
    uint32_t size = (uint32_t)min_u64(command->size - command->done, DISK_TRANSFER_SIZE);
    uint32_t moved = bus_master_move(master, disk_buffer(channel), size, false);

    /* A table of many small regions: go over it again, and stop between two sectors. */
    if (moved < size && is_master_active(channel)) {
        *master = before;
        size = (uint32_t)align_down(moved, ATA_SECTOR_SIZE);
        moved = bus_master_move(master, disk_buffer(channel), size, false);
    }
    if (moved < size || !size) {
        abort_dma(channel);
        return 0;
    }
    command->done += size;
    return size;
}

/* The jobs. Each function does a piece, and leaves a failed transfer to its caller. */

static void send(struct ide_channel *channel)
{
    struct ide_command *command = &channel->state.command;
    uint8_t *data = channel->state.buffer + (command->job == IDE_ANSWER ? command->done : 0);
    uint32_t size = (uint32_t)(command->size - command->done);

    if (command->uses_dma && !await_master(channel))
        return;
    if (command->job != IDE_ANSWER)
        size = fetch(channel, command->uses_dma ? 1 : next_block_size(command), &data);
    if (!size)
        return;
    if (command->uses_dma) {
        scatter(channel, data, size);
    } else if (command->job == IDE_VERIFY) {
        command->done += size;
    } else if (command->job == IDE_ANSWER) {
        offer_block(channel, command->done);
    } else {
        memcpy(channel->state.buffer, data, next_block_size(command));
        offer_block(channel, 0);
    }
}

static void receive_by_dma(struct ide_channel *channel)
{
    const struct ide_command *command = &channel->state.command;
    uint32_t size = await_master(channel) ? gather(channel) : 0;

    if (size)
        start_transfer(channel, DISK_WRITE, command->offset + command->stored, size);
}

/* Blocks gather in the channel's buffer, and go to the disk when it is full or after the last. */
static void receive_by_pio(struct ide_channel *channel)
{
    const struct ide_command *command = &channel->state.command;
    uint32_t held = (uint32_t)(command->done - command->stored);

    if (command->done == command->size || held + next_block_size(command) > IDE_BUFFER_SIZE) {
        memcpy(disk_buffer(channel), channel->state.buffer, held);
        if (!start_transfer(channel, DISK_WRITE, command->offset + command->stored, held))
            return;
    }
    if (command->done < command->size)
        offer_block(channel, command->done - command->stored);
}

static bool has_moved_all(const struct ide_command *command)
{
    return (command->job == IDE_WRITE ? command->stored : command->done) == command->size;
}

static void move_piece(struct ide_channel *channel)
{
    const struct ide_command *command = &channel->state.command;

    if (command->job == IDE_TAKE_PACKET)
        offer_block(channel, 0);
    else if (command->job != IDE_WRITE)
        send(channel);
    else if (command->uses_dma)
        receive_by_dma(channel);
    else
        receive_by_pio(channel);
}

static bool can_go_on(const struct ide_channel *channel)
{
    return channel->state.phase == IDE_BUSY && !channel->transfer.waits_for;
}

static bool disc_is_unchanged(struct ide_channel *channel)
{
    const struct ide_command *command = &channel->state.command;
    enum mmc_error error = MMC_GOOD;

    if (command->is_packet && command->job == IDE_READ)
        error = mmc_check_read(&channel_unit(channel)->drive, command->offset + command->size);
    if (error != MMC_GOOD)
        atapi_end(channel, error);
    return error == MMC_GOOD;
}

bool command_advance(struct ide_channel *channel)
{
    const struct ide_command *command = &channel->state.command;
    uint64_t done_before = command->done;

    if (!has_moved_all(command) && disc_is_unchanged(channel) && !command->has_failed)
        move_piece(channel);
    if (can_go_on(channel) && has_moved_all(command) && command->needs_flush &&
        !command->has_failed)
        start_transfer(channel, DISK_FLUSH, 0, 0);
    if (!can_go_on(channel))
        return false;
    if (command->has_failed)
        end(channel, command->job == IDE_WRITE ? ATA_ERROR_ABRT : ATA_ERROR_UNC, MMC_READ_ERROR);
    else if (has_moved_all(command))
        end(channel, 0, MMC_GOOD);
    return can_go_on(channel) && command->done != done_before;
}

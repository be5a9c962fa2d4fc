/* A channel's registers, its interrupt and its resets. */
#include "device-model/ide/channel.h"

#include "device-model/runtime/guest.h"
#include "lib/string.h"

bool channel_intrq(const struct ide_channel *channel)
{
    const struct ide_unit *unit = channel_unit(channel);

    return unit && unit->state.interrupts && !(channel->state.control & ATA_CONTROL_NIEN);
}

static void update_intrq(struct ide_channel *channel)
{
    if (channel->intrq == channel_intrq(channel))
        return;
    channel->intrq = !channel->intrq;
    if (channel->intrq)
        channel->state.master.status |= BM_INTERRUPT;
    pc_note_change(channel->pc);
}

void channel_interrupt(struct ide_channel *channel)
{
    channel_unit(channel)->state.interrupts = true;
    update_intrq(channel);
}

void channel_work(struct ide_channel *channel)
{
    struct ide_channel_state *state = &channel->state;

    if (!command_collect(channel))
        return;
    if (state->phase == IDE_RESETTING && !(state->control & ATA_CONTROL_SRST))
        state->phase = IDE_IDLE;
    else if (state->phase == IDE_BUSY && command_advance(channel))
        channel->pc->has_more_work = true;
}

void channel_sign(struct ide_unit *unit)
{
    struct ide_unit_state *state = &unit->state;

    state->count = 1;
    state->lba[0] = 1;
    state->lba[1] = unit->is_cdrom ? ATA_PACKET_SIGNATURE_MID : 0;
    state->lba[2] = unit->is_cdrom ? ATA_PACKET_SIGNATURE_HIGH : 0;
    state->status = unit->is_cdrom ? 0 : ATA_STATUS_IDLE;
    state->error = ATA_ERROR_PASSED;
    state->interrupts = false;
}

static void sign_all(struct ide_channel *channel)
{
    for (unsigned i = 0; i < IDE_CHANNEL_UNITS && channel->units[i]; i++)
        channel_sign(channel->units[i]);
    channel->state.device = 0;
}

/* The channel stays busy until the transfer has ended, or an old write could land on a new one. */
static void abandon_command(struct ide_channel *channel)
{
    channel->state.phase = IDE_RESETTING;
    update_intrq(channel);
    channel_work(channel);
}

/* A reset may come from a new driver, which has yet to show that it flushes. */
static void reset(struct ide_channel *channel)
{
    for (unsigned i = 0; i < IDE_CHANNEL_UNITS && channel->units[i]; i++)
        channel->units[i]->state.driver_flushes = false;
    sign_all(channel);
    abandon_command(channel);
}

void channel_write_control(struct ide_channel *channel, uint8_t value)
{
    bool resets = (channel->state.control | value) & ATA_CONTROL_SRST;

    channel->state.control = value;
    if (resets)
        reset(channel);
    update_intrq(channel);
}

/* A DMA command shows DRQ until the bus master starts, since some drivers wait for that. */
uint8_t channel_status(const struct ide_channel *channel)
{
    const struct ide_channel_state *state = &channel->state;
    const struct ide_unit *unit = channel_unit(channel);
    bool awaits_bus_master = state->phase == IDE_BUSY && state->command.uses_dma &&
                             !state->command.done && !(state->master.command & BM_START);

    if (!unit)
        return 0;
    if (state->phase == IDE_IDLE)
        return unit->state.status;
    if (state->phase == IDE_PIO || awaits_bus_master)
        return ATA_STATUS_IDLE | ATA_STATUS_DRQ;
    return ATA_STATUS_BSY | ATA_STATUS_IDLE;
}

/* Every register of an absent unit reads as 0, but for the one that selects it. */
uint8_t channel_read(struct ide_channel *channel, enum ata_register reg)
{
    struct ide_unit *unit = channel_unit(channel);
    unsigned shift = channel->state.control & ATA_CONTROL_HOB ? 8 : 0;

    if (reg == ATA_DEVICE && channel->units[0])
        return channel->state.device;
    if (!unit)
        return 0;
    switch (reg) {
    case ATA_FEATURES:
        return unit->state.error;
    case ATA_COUNT:
        return (uint8_t)(unit->state.count >> shift);
    case ATA_LBA_LOW ... ATA_LBA_HIGH:
        return (uint8_t)(unit->state.lba[reg - ATA_LBA_LOW] >> shift);
    default:
        unit->state.interrupts = false;
        update_intrq(channel);
        return channel_status(channel);
    }
}

/*
 * Writing a command ends an interrupt, and the command may bring the next one at once. For a
 * diagnostic, `unit` need not be the selected one, which has the line.
 */
static void drop_intrq(struct ide_channel *channel, struct ide_unit *unit)
{
    if (channel->intrq) {
        channel_unit(channel)->state.interrupts = false;
        channel->line_rests = true;
        channel->pc->has_more_work = true;
    }
    unit->state.interrupts = false;
    update_intrq(channel);
}

static void execute(struct ide_channel *channel, struct ide_unit *unit, uint8_t code)
{
    drop_intrq(channel, unit);
    channel->state.command = (struct ide_command){0};
    unit->state.error = 0;
    if (code == ATA_EXECUTE_DEVICE_DIAGNOSTIC) {
        sign_all(channel);
        channel_interrupt(channel);
    } else if (unit->is_cdrom) {
        atapi_execute(channel, code);
    } else {
        ata_execute(channel, code);
    }
    channel_work(channel);
}

static void write_command(struct ide_channel *channel, uint8_t code)
{
    /* The master runs the diagnostic for both, whichever is selected. */
    struct ide_unit *unit =
        code == ATA_EXECUTE_DEVICE_DIAGNOSTIC ? channel->units[0] : channel_unit(channel);

    if (!unit)
        return;
    if (unit->is_cdrom && code == ATA_DEVICE_RESET) {
        channel_sign(unit);
        abandon_command(channel);
    } else if (channel->state.phase == IDE_IDLE) {
        execute(channel, unit, code);
    }
}

static void latch(struct ide_unit_state *unit, enum ata_register reg, uint8_t value)
{
    uint16_t *pair = &unit->features;

    if (reg != ATA_FEATURES)
        pair = reg == ATA_COUNT ? &unit->count : &unit->lba[reg - ATA_LBA_LOW];
    *pair = (uint16_t)(*pair << 8 | value);
}

/* Both units take every write. While a command is under way, neither does. */
void channel_write(struct ide_channel *channel, enum ata_register reg, uint8_t value)
{
    channel->state.control &= (uint8_t)~ATA_CONTROL_HOB;
    if (reg == ATA_COMMAND) {
        write_command(channel, value);
    } else if (channel->state.phase == IDE_IDLE && reg == ATA_DEVICE) {
        channel->state.device = value;
        update_intrq(channel);
    } else if (channel->state.phase == IDE_IDLE) {
        for (unsigned i = 0; i < IDE_CHANNEL_UNITS && channel->units[i]; i++)
            latch(&channel->units[i]->state, reg, value);
    }
}

/* How many bytes the data register can move in that direction before the phase ends. */
static uint32_t data_left(const struct ide_channel_state *state, bool write)
{
    bool takes_data = state->command.job == IDE_WRITE || state->command.job == IDE_TAKE_PACKET;

    return state->phase == IDE_PIO && write == takes_data ? state->end - state->at : 0;
}

static void consume(struct ide_channel *channel, uint32_t size)
{
    channel->state.at = (uint16_t)(channel->state.at + size);
    if (channel->state.at < channel->state.end)
        return;
    command_end_block(channel);
    channel_work(channel);
}

/* The register has 16 bits. The controller makes two accesses of a wider one. */
void channel_access_data(struct ide_channel *channel, struct ephor_request *request)
{
    struct ide_channel_state *state = &channel->state;
    uint8_t *value = (uint8_t *)&request->value;

    for (unsigned i = 0; i < request->size; i += sizeof(uint16_t)) {
        uint32_t size = (uint32_t)min_u64(data_left(state, request->write), sizeof(uint16_t));

        if (!size)
            return;
        if (request->write)
            memcpy(state->buffer + state->at, value + i, size);
        else
            memcpy(value + i, state->buffer + state->at, size);
        consume(channel, size);
    }
}

uint32_t channel_access_string(struct ide_channel *channel, const struct pc_string *string)
{
    uint32_t left = data_left(&channel->state, string->write);
    uint32_t size = (uint32_t)align_down(min_u64(string->size, left), string->element_size);
    uint8_t *data = channel->state.buffer + channel->state.at;

    if (string->element_size < sizeof(uint16_t) || !size ||
        !(string->write ? guest_read(string->address, data, size)
                        : guest_write(string->address, data, size)))
        return 0;
    consume(channel, size);
    return size;
}

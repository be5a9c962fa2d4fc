/* The commands of a disk (ATA/ATAPI-6). */
#include "device-model/ide/channel.h"

#define DEFAULT_HEADS         16
#define DEFAULT_TRACK_SECTORS 63ULL
#define MAX_CHS_SECTORS       (16383 * DEFAULT_HEADS * DEFAULT_TRACK_SECTORS)

/* How a command moves its sectors. */
#define EXT      0x01U
#define MULTIPLE 0x02U
#define DMA      0x04U

static const struct sector_command {
    uint8_t code;
    uint8_t job;
    uint8_t flags;
} sector_commands[] = {
    {ATA_READ_DMA, IDE_READ, DMA},
    {ATA_READ_DMA_NO_RETRY, IDE_READ, DMA},
    {ATA_READ_DMA_EXT, IDE_READ, DMA | EXT},
    {ATA_WRITE_DMA, IDE_WRITE, DMA},
    {ATA_WRITE_DMA_NO_RETRY, IDE_WRITE, DMA},
    {ATA_WRITE_DMA_EXT, IDE_WRITE, DMA | EXT},
    {ATA_READ_SECTORS, IDE_READ, 0},
    {ATA_READ_SECTORS_NO_RETRY, IDE_READ, 0},
    {ATA_READ_SECTORS_EXT, IDE_READ, EXT},
    {ATA_WRITE_SECTORS, IDE_WRITE, 0},
    {ATA_WRITE_SECTORS_NO_RETRY, IDE_WRITE, 0},
    {ATA_WRITE_SECTORS_EXT, IDE_WRITE, EXT},
    {ATA_READ_MULTIPLE, IDE_READ, MULTIPLE},
    {ATA_READ_MULTIPLE_EXT, IDE_READ, MULTIPLE | EXT},
    {ATA_WRITE_MULTIPLE, IDE_WRITE, MULTIPLE},
    {ATA_WRITE_MULTIPLE_EXT, IDE_WRITE, MULTIPLE | EXT},
    {ATA_READ_VERIFY, IDE_VERIFY, 0},
    {ATA_READ_VERIFY_NO_RETRY, IDE_VERIFY, 0},
    {ATA_READ_VERIFY_EXT, IDE_VERIFY, EXT},
};

static uint64_t sectors_of(const struct ide_unit *unit)
{
    return unit->disk.geometry.size / ATA_SECTOR_SIZE;
}

static struct ata_geometry geometry_with(const struct ide_unit *unit, uint8_t heads,
                                         uint8_t track_sectors)
{
    uint32_t cylinder = heads * track_sectors;
    uint64_t cylinders = cylinder ? min_u64(sectors_of(unit), MAX_CHS_SECTORS) / cylinder : 0;

    return (struct ata_geometry){(uint16_t)min_u64(cylinders, UINT16_MAX), heads, track_sectors};
}

/* A disk that is smaller than the usual cylinder gets one head, or no BIOS could boot from it. */
struct ata_geometry ata_default_geometry(const struct ide_unit *unit)
{
    uint64_t sectors = sectors_of(unit);

    return geometry_with(unit, sectors < DEFAULT_HEADS * DEFAULT_TRACK_SECTORS ? 1 : DEFAULT_HEADS,
                         (uint8_t)min_u64(sectors, DEFAULT_TRACK_SECTORS));
}

struct ata_geometry ata_current_geometry(const struct ide_unit *unit)
{
    return geometry_with(unit, unit->state.heads, unit->state.track_sectors);
}

void ata_power_on(struct ide_unit *unit)
{
    struct ata_geometry geometry = ata_default_geometry(unit);

    unit->state = (struct ide_unit_state){
        .heads = geometry.heads,
        .track_sectors = geometry.track_sectors,
        .multiple = IDE_MAX_MULTIPLE,
        .dma_mode = ATA_MODE_MULTIWORD | IDE_TOP_DMA_MODE,
        .has_write_cache = true,
    };
    channel_sign(unit);
}

/* The 24 bits that the three address registers were given last, or with a shift of 8 before. */
static uint64_t address_bytes(const struct ide_unit_state *state, unsigned shift)
{
    uint64_t address = 0;

    for (unsigned i = 0; i < ARRAY_SIZE(state->lba); i++)
        address |= (uint64_t)(uint8_t)(state->lba[i] >> shift) << 8 * i;
    return address;
}

/* The sector that the registers name. An impossible CHS address gives one beyond any disk. */
static uint64_t first_sector(const struct ide_channel *channel, enum ide_addressing addressing)
{
    const struct ide_unit_state *state = &channel_unit(channel)->state;
    uint64_t head = channel->state.device & ATA_DEVICE_HEAD;
    uint64_t low = address_bytes(state, 0);
    uint8_t sector = (uint8_t)low;

    if (addressing != IDE_CHS)
        return (addressing == IDE_LBA48 ? address_bytes(state, 8) : head) << 24 | low;
    if (sector < 1 || sector > state->track_sectors || head >= state->heads)
        return BIT(48);
    return ((low >> 8) * state->heads + head) * state->track_sectors + sector - 1;
}

static void set_address(struct ide_channel *channel, uint64_t low, uint64_t high)
{
    struct ide_unit_state *state = &channel_unit(channel)->state;
    bool is_wide = channel->state.command.addressing == IDE_LBA48;

    for (unsigned i = 0; i < ARRAY_SIZE(state->lba); i++)
        state->lba[i] = (uint16_t)((is_wide ? high >> 8 * i << 8 : 0) | (uint8_t)(low >> 8 * i));
    if (!is_wide)
        channel->state.device =
            (uint8_t)((channel->state.device & ~ATA_DEVICE_HEAD) | (high & ATA_DEVICE_HEAD));
}

/* That is the first sector that has not been moved, or else the last. */
void ata_tell_position(struct ide_channel *channel)
{
    const struct ide_command *command = &channel->state.command;
    struct ide_unit_state *state = &channel_unit(channel)->state;
    uint64_t moved = command->job == IDE_WRITE ? command->stored : command->done;
    uint64_t sector = (command->offset + min_u64(moved, command->size - 1)) / ATA_SECTOR_SIZE;
    uint64_t track;

    if (command->addressing == IDE_NO_ADDRESS)
        return;
    state->count = (uint16_t)((command->size - moved) / ATA_SECTOR_SIZE);
    if (command->addressing != IDE_CHS) {
        set_address(channel, sector, sector >> 24);
    } else if (state->heads && state->track_sectors) {
        track = sector / state->track_sectors;
        set_address(channel, track / state->heads << 8 | (sector % state->track_sectors + 1),
                    track % state->heads);
    }
}

static enum ide_addressing addressing_of(const struct ide_channel *channel, unsigned flags)
{
    if (flags & EXT)
        return IDE_LBA48;
    return channel->state.device & ATA_DEVICE_LBA ? IDE_LBA28 : IDE_CHS;
}

/*
 * A driver has no way to say whether it knows of flushes. Until it has sent one, each of its writes
 * is flushed for it, as with the cache off.
 */
static bool writes_through(const struct ide_unit_state *state)
{
    return !state->has_write_cache || !state->driver_flushes;
}

static void move_sectors(struct ide_channel *channel, const struct sector_command *how)
{
    const struct ide_unit *unit = channel_unit(channel);
    enum ide_addressing addressing = addressing_of(channel, how->flags);
    uint64_t first = first_sector(channel, addressing);
    /* A count of 0 stands for one more than the register can hold. */
    uint64_t count = ((unit->state.count - 1U) & (how->flags & EXT ? UINT16_MAX : UINT8_MAX)) + 1;
    unsigned block_sectors = how->flags & MULTIPLE ? unit->state.multiple : 1;

    if (!block_sectors || (how->job == IDE_WRITE && unit->disk.geometry.readonly))
        command_end(channel, ATA_ERROR_ABRT);
    else if (first + count > sectors_of(unit))
        command_end(channel, ATA_ERROR_IDNF);
    else
        command_begin(channel,
                      (struct ide_command){
                          .offset = first * ATA_SECTOR_SIZE,
                          .size = count * ATA_SECTOR_SIZE,
                          .block_size = (uint16_t)(block_sectors * ATA_SECTOR_SIZE),
                          .job = how->job,
                          .addressing = (uint8_t)addressing,
                          .uses_dma = !!(how->flags & DMA),
                          .needs_flush = how->job == IDE_WRITE && writes_through(&unit->state),
                      });
}

static bool set_transfer_mode(struct ide_unit_state *state, uint8_t mode)
{
    unsigned kind = mode & ~ATA_MODE_NUMBER;
    unsigned number = mode & ATA_MODE_NUMBER;

    if (kind == ATA_MODE_PIO_DEFAULT || kind == ATA_MODE_PIO)
        return number <= IDE_TOP_PIO_MODE;
    if ((kind != ATA_MODE_MULTIWORD && kind != ATA_MODE_ULTRA) || number > IDE_TOP_DMA_MODE)
        return false;
    state->dma_mode = mode;
    return true;
}

static void set_features(struct ide_channel *channel)
{
    struct ide_unit_state *state = &channel_unit(channel)->state;

    switch ((uint8_t)state->features) {
    case ATA_SET_TRANSFER_MODE:
        command_end(channel, set_transfer_mode(state, (uint8_t)state->count) ? 0 : ATA_ERROR_ABRT);
        break;
    case ATA_ENABLE_WRITE_CACHE:
    case ATA_DISABLE_WRITE_CACHE:
        state->has_write_cache = (uint8_t)state->features == ATA_ENABLE_WRITE_CACHE;
        command_flush(channel);
        break;
    case ATA_DISABLE_LOOK_AHEAD:
    case ATA_ENABLE_LOOK_AHEAD:
    case ATA_DISABLE_REVERTING:
        command_end(channel, 0);
        break;
    default:
        command_end(channel, ATA_ERROR_ABRT);
    }
}

/* A unit never really rests, but a driver counts on a flush when it asks for that. */
void ata_execute_common(struct ide_channel *channel, uint8_t code)
{
    switch (code) {
    case ATA_SET_FEATURES:
        set_features(channel);
        break;
    case ATA_STANDBY_IMMEDIATE:
    case ATA_STANDBY:
    case ATA_SLEEP:
        command_flush(channel);
        break;
    case ATA_CHECK_POWER_MODE:
        channel_unit(channel)->state.count = ATA_POWER_ACTIVE;
        command_end(channel, 0);
        break;
    case ATA_IDLE_IMMEDIATE:
    case ATA_IDLE:
        command_end(channel, 0);
        break;
    default:
        command_end(channel, ATA_ERROR_ABRT);
    }
}

static void set_multiple_mode(struct ide_channel *channel)
{
    struct ide_unit_state *state = &channel_unit(channel)->state;
    uint8_t sectors = (uint8_t)state->count;
    bool is_valid = sectors <= IDE_MAX_MULTIPLE && !(sectors & (sectors - 1));

    state->multiple = is_valid ? sectors : 0;
    command_end(channel, is_valid ? 0 : ATA_ERROR_ABRT);
}

static void set_geometry(struct ide_channel *channel)
{
    struct ide_unit_state *state = &channel_unit(channel)->state;

    state->heads = (uint8_t)((channel->state.device & ATA_DEVICE_HEAD) + 1);
    state->track_sectors = (uint8_t)state->count;
    command_end(channel, state->track_sectors ? 0 : ATA_ERROR_ABRT);
}

void ata_execute(struct ide_channel *channel, uint8_t code)
{
    for (size_t i = 0; i < ARRAY_SIZE(sector_commands); i++) {
        if (sector_commands[i].code == code) {
            move_sectors(channel, &sector_commands[i]);
            return;
        }
    }
    switch (code) {
    case ATA_IDENTIFY_DEVICE:
        identify_answer(channel);
        break;
    case ATA_FLUSH_CACHE:
    case ATA_FLUSH_CACHE_EXT:
        channel_unit(channel)->state.driver_flushes = true;
        command_flush(channel);
        break;
    case ATA_SET_MULTIPLE_MODE:
        set_multiple_mode(channel);
        break;
    case ATA_INITIALIZE_DEVICE_PARAMETERS:
        set_geometry(channel);
        break;
    case ATA_RECALIBRATE ... ATA_RECALIBRATE_LAST:
    case ATA_SEEK:
        command_end(channel, 0);
        break;
    default:
        ata_execute_common(channel, code);
    }
}

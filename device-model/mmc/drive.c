/* The drive's tray and lock, the changes of its disc, and which command may run when. */
#include "device-model/mmc/answers.h"
#include "device-model/pc/saved.h"
#include "lib/atomic.h"

enum operation {
    TEST_UNIT_READY = 0x00,
    REQUEST_SENSE = 0x03,
    INQUIRY = 0x12,
    START_STOP_UNIT = 0x1b,
    PREVENT_ALLOW_MEDIUM_REMOVAL = 0x1e,
    READ_CAPACITY = 0x25,
    READ_10 = 0x28,
    SEEK = 0x2b,
    READ_TOC = 0x43,
    GET_CONFIGURATION = 0x46,
    GET_EVENT_STATUS_NOTIFICATION = 0x4a,
    READ_DISC_INFORMATION = 0x51,
    MODE_SENSE_10 = 0x5a,
    REPORT_LUNS = 0xa0,
    READ_12 = 0xa8,
    SET_CD_SPEED = 0xbb,
    READ_CD = 0xbe,
};

/* In byte 4 of their commands. */
#define START           0x01
#define LOAD_EJECT      0x02
#define POWER_CONDITION 0xf0
#define PREVENT         0x01
#define PERSISTENT      0x02

#define READ_CD_LENGTH    6, 3
#define READ_CD_CHANNELS  9, 2
#define READ_CD_USER_DATA 0x1000

_Static_assert(sizeof(struct mmc_state) == 16, "snapshots hold this layout");

static uint32_t blocks_on_tray(const struct mmc_drive *drive)
{
    return (uint32_t)min_u64(drive->disk->geometry.size / MMC_BLOCK_SIZE, UINT32_MAX);
}

static uint32_t readable_blocks(const struct mmc_drive *drive)
{
    return drive->state.is_open ? 0 : blocks_on_tray(drive);
}

static void publish_lock(const struct mmc_drive *drive)
{
    atomic_set(&drive->disc->is_locked, drive->state.is_locked && readable_blocks(drive));
}

static void note_change(struct mmc_drive *drive)
{
    struct mmc_state *state = &drive->state;

    state->has_changed = readable_blocks(drive) > 0;
    state->event = state->has_changed ? MMC_NEW_MEDIA : MMC_MEDIA_REMOVAL;
    state->button_was_pressed = false;
    publish_lock(drive);
}

/* Catches up with what the user has done to the drive. */
static void look(struct mmc_drive *drive)
{
    uint16_t presses = atomic_get(&drive->disc->presses);

    if (presses != drive->presses)
        drive->state.button_was_pressed = true;
    drive->presses = presses;
    if (drive->disc->changes == drive->changes)
        return;
    drive->changes = drive->disc->changes;
    drive->disk->geometry = drive->disc->geometry;
    drive->state.is_open = false;
    note_change(drive);
}

void mmc_init(struct mmc_drive *drive, const struct pc *pc, struct remote_disk *disk)
{
    *drive = (struct mmc_drive){.disk = disk, .disc = &pc->page->discs[disk->number]};
}

/* A change is reported once. */
static enum mmc_error take_attention(struct mmc_drive *drive)
{
    bool has_changed = drive->state.has_changed;

    drive->state.has_changed = false;
    return has_changed ? MMC_DISC_HAS_CHANGED : MMC_GOOD;
}

static enum mmc_error check_ready(const struct mmc_drive *drive)
{
    if (drive->state.is_open)
        return MMC_TRAY_IS_OPEN;
    return blocks_on_tray(drive) ? MMC_GOOD : MMC_NO_DISC;
}

static enum mmc_error check_range(const struct mmc_drive *drive, uint64_t end)
{
    if (check_ready(drive) != MMC_GOOD)
        return check_ready(drive);
    return end <= (uint64_t)blocks_on_tray(drive) * MMC_BLOCK_SIZE ? MMC_GOOD : MMC_OUT_OF_RANGE;
}

enum mmc_error mmc_check_read(struct mmc_drive *drive, uint64_t end)
{
    look(drive);
    return drive->state.has_changed ? take_attention(drive) : check_range(drive, end);
}

void mmc_set_sense(struct mmc_drive *drive, enum mmc_error error)
{
    drive->state.sense = error;
}

static struct mmc_reply read_blocks(const struct mmc_drive *drive, uint64_t first, uint64_t count)
{
    enum mmc_error error = check_range(drive, (first + count) * MMC_BLOCK_SIZE);

    if (error != MMC_GOOD)
        return answers_none(error);
    return (struct mmc_reply){
        .from_disc = true,
        .offset = first * MMC_BLOCK_SIZE,
        .size = count * MMC_BLOCK_SIZE,
    };
}

/* An image has only the user data of each block, and none of its headers or subchannels. */
static struct mmc_reply read_cd(const struct mmc_drive *drive, const uint8_t *cdb)
{
    uint32_t channels = answers_field(cdb, READ_CD_CHANNELS);

    if (channels & ~READ_CD_USER_DATA)
        return answers_none(MMC_INVALID_FIELD);
    return read_blocks(drive, answers_field(cdb, ADDRESS),
                       channels ? answers_field(cdb, READ_CD_LENGTH) : 0);
}

/* The disc stays on an open tray, and is back when the guest closes it. */
static enum mmc_error move_tray(struct mmc_drive *drive, uint8_t bits)
{
    bool opens = !(bits & START);

    if ((bits & (POWER_CONDITION | LOAD_EJECT)) != LOAD_EJECT || opens == !!drive->state.is_open)
        return MMC_GOOD;
    if (opens && drive->state.is_locked)
        return MMC_TRAY_IS_LOCKED;
    drive->state.is_open = opens;
    if (blocks_on_tray(drive))
        note_change(drive);
    return MMC_GOOD;
}

static enum mmc_error lock_tray(struct mmc_drive *drive, uint8_t bits)
{
    if (!(bits & PERSISTENT))
        drive->state.is_locked = bits & PREVENT;
    publish_lock(drive);
    return MMC_GOOD;
}

static struct mmc_reply tell_event(struct mmc_drive *drive, const uint8_t *cdb)
{
    struct mmc_state *state = &drive->state;
    bool tells_button = !state->event && state->button_was_pressed;
    bool is_told = false;
    struct mmc_reply reply = answers_event(cdb, tells_button ? MMC_EJECT_REQUEST : state->event,
                                           state->is_open, readable_blocks(drive), &is_told);

    if (is_told && tells_button)
        state->button_was_pressed = false;
    else if (is_told)
        state->event = MMC_NO_EVENT;
    return reply;
}

static struct mmc_reply if_ready(const struct mmc_drive *drive, struct mmc_reply reply)
{
    return check_ready(drive) == MMC_GOOD ? reply : answers_none(check_ready(drive));
}

/* These commands fail once after a change of disc. */
static struct mmc_reply execute_attentive(struct mmc_drive *drive, const uint8_t *cdb)
{
    if (drive->state.has_changed)
        return answers_none(take_attention(drive));
    switch (cdb[0]) {
    case TEST_UNIT_READY:
        return answers_none(check_ready(drive));
    case START_STOP_UNIT:
        return answers_none(move_tray(drive, cdb[4]));
    case PREVENT_ALLOW_MEDIUM_REMOVAL:
        return answers_none(lock_tray(drive, cdb[4]));
    case SET_CD_SPEED:
        return answers_none(MMC_GOOD);
    case MODE_SENSE_10:
        return answers_mode(cdb, drive->state.is_locked);
    case READ_CAPACITY:
        return if_ready(drive, answers_capacity(blocks_on_tray(drive)));
    case READ_TOC:
        return if_ready(drive, answers_toc(cdb, blocks_on_tray(drive)));
    case READ_DISC_INFORMATION:
        return if_ready(drive, answers_disc_information(cdb));
    case SEEK:
        return answers_none(read_blocks(drive, answers_field(cdb, ADDRESS), 1).error);
    case READ_10:
        return read_blocks(drive, answers_field(cdb, ADDRESS), answers_field(cdb, LENGTH_10));
    case READ_12:
        return read_blocks(drive, answers_field(cdb, ADDRESS), answers_field(cdb, LENGTH_12));
    case READ_CD:
        return read_cd(drive, cdb);
    default:
        return answers_none(MMC_INVALID_COMMAND);
    }
}

struct mmc_reply mmc_execute(struct mmc_drive *drive, const uint8_t cdb[MMC_CDB_SIZE])
{
    look(drive);
    switch (cdb[0]) {
    case REQUEST_SENSE:
        return answers_sense(cdb, drive->state.sense ? drive->state.sense : take_attention(drive));
    case INQUIRY:
        return answers_inquiry(cdb);
    case REPORT_LUNS:
        return answers_luns(cdb);
    case GET_CONFIGURATION:
        return answers_configuration(cdb, readable_blocks(drive));
    case GET_EVENT_STATUS_NOTIFICATION:
        return tell_event(drive, cdb);
    default:
        return execute_attentive(drive, cdb);
    }
}

void mmc_save(struct mmc_drive *drive, const struct pc *pc, struct board_image *image)
{
    struct mmc_state *saved =
        saved_add(pc, image, SNAPSHOT_PIECE_DISC, drive->disk->number, sizeof(*saved));

    look(drive);
    *saved = drive->state;
}

void mmc_load(struct mmc_drive *drive, const struct pc *pc, const struct board_image *image)
{
    const struct mmc_state *saved =
        saved_find(pc, image, SNAPSHOT_PIECE_DISC, drive->disk->number, sizeof(*saved));

    if (saved)
        drive->state = *saved;
    publish_lock(drive);
}

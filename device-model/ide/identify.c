/* What a unit says of itself (ATA/ATAPI-6, IDENTIFY DEVICE and IDENTIFY PACKET DEVICE). */
#include "device-model/ide/channel.h"
#include "lib/format.h"
#include "lib/string.h"

enum word {
    GENERAL = 0,
    CYLINDERS = 1,
    HEADS = 3,
    TRACK_SECTORS = 6,
    SERIAL = 10,
    SERIAL_END = 20,
    FIRMWARE = 23,
    MODEL = 27,
    MAX_MULTIPLE = 47,
    CAPABILITIES = 49,
    MORE_CAPABILITIES = 50,
    OLD_PIO_MODE = 51,
    VALIDITY = 53,
    CURRENT_CYLINDERS = 54,
    CURRENT_HEADS = 55,
    CURRENT_TRACK_SECTORS = 56,
    CURRENT_SECTORS = 57,
    CURRENT_MULTIPLE = 59,
    LBA28_SECTORS = 60,
    MULTIWORD_MODES = 63,
    PIO_MODES = 64,
    FIRST_CYCLE_TIME = 65,
    LAST_CYCLE_TIME = 68,
    MAJOR_VERSION = 80,
    SUPPORTED = 82,
    MORE_SUPPORTED = 83,
    SUPPORTED_EXTENSION = 84,
    ENABLED = 85,
    MORE_ENABLED = 86,
    ENABLED_EXTENSION = 87,
    ULTRA_MODES = 88,
    LBA48_SECTORS = 100,
    INTEGRITY = 255,
    WORDS,
};

#define GENERAL_FIXED_DISK 0x0040
#define GENERAL_CD_ROM     0x85c0 /* removable; takes packets of 12 bytes, with no interrupt */

#define MAX_MULTIPLE_TAG       0x8000
#define CURRENT_MULTIPLE_VALID 0x0100
#define WORD_IS_VALID          0x4000

#define CAN_DMA   0x0100
#define CAN_LBA   0x0200
#define CAN_IORDY 0x0800

#define VALID_CURRENT_GEOMETRY 0x0001
#define VALID_TIMINGS          0x0002
#define VALID_ULTRA_MODES      0x0004

#define OLD_PIO_MODE_2    0x0200
#define PIO_MODES_3_AND_4 0x0003
#define CYCLE_NS          120
#define ATA_4_TO_6        0x0070

/* In SUPPORTED and ENABLED. */
#define SET_POWER_MANAGEMENT 0x0008
#define SET_PACKET           0x0010
#define SET_WRITE_CACHE      0x0020
#define SET_DEVICE_RESET     0x0200

/* In MORE_SUPPORTED and MORE_ENABLED. */
#define SET_LBA48           0x0400
#define SET_FLUSH_CACHE     0x1000
#define SET_FLUSH_CACHE_EXT 0x2000

#define INTEGRITY_SIGNATURE 0xa5

/* A text is padded with spaces, and has the first of two characters in a word's high byte. */
static void put_text(uint16_t *words, enum word first, enum word end, const char *text)
{
    for (unsigned i = 0; i < 2 * (end - first); i++)
        ((char *)&words[first])[i ^ 1] = *text ? *text++ : ' ';
}

/* A bit for each mode of the kind, and above those one for the mode in use. */
static uint16_t dma_modes(const struct ide_unit_state *state, unsigned kind)
{
    bool is_in_use = (state->dma_mode & ~ATA_MODE_NUMBER) == kind;

    return (uint16_t)((BIT(IDE_TOP_DMA_MODE + 1) - 1) |
                      (is_in_use ? BIT(8 + (state->dma_mode & ATA_MODE_NUMBER)) : 0));
}

static void describe_unit(uint16_t *words, const struct ide_unit *unit)
{
    char serial[2 * (SERIAL_END - SERIAL)];

    format(serial, sizeof(serial), "ephor-disk%u", unit->disk.number);
    put_text(words, SERIAL, SERIAL_END, serial);
    put_text(words, FIRMWARE, MODEL, "1");
    put_text(words, MODEL, MAX_MULTIPLE, unit->is_cdrom ? "Ephor CD-ROM" : "Ephor disk");
    words[CAPABILITIES] = CAN_DMA | CAN_LBA | CAN_IORDY;
    words[MORE_CAPABILITIES] = WORD_IS_VALID;
    words[OLD_PIO_MODE] = OLD_PIO_MODE_2;
    words[VALIDITY] = VALID_TIMINGS | VALID_ULTRA_MODES;
    words[PIO_MODES] = PIO_MODES_3_AND_4;
    words[MULTIWORD_MODES] = dma_modes(&unit->state, ATA_MODE_MULTIWORD);
    words[ULTRA_MODES] = dma_modes(&unit->state, ATA_MODE_ULTRA);
    for (unsigned word = FIRST_CYCLE_TIME; word <= LAST_CYCLE_TIME; word++)
        words[word] = CYCLE_NS;
    words[MAJOR_VERSION] = ATA_4_TO_6;
    words[MORE_SUPPORTED] = WORD_IS_VALID;
    words[SUPPORTED_EXTENSION] = WORD_IS_VALID;
    words[ENABLED_EXTENSION] = WORD_IS_VALID;
}

static void describe_cdrom(uint16_t *words)
{
    words[GENERAL] = GENERAL_CD_ROM;
    words[SUPPORTED] = SET_POWER_MANAGEMENT | SET_PACKET | SET_DEVICE_RESET;
    words[ENABLED] = words[SUPPORTED];
}

static void describe_geometry(uint16_t *words, const struct ide_unit *unit)
{
    struct ata_geometry usual = ata_default_geometry(unit);
    struct ata_geometry current = ata_current_geometry(unit);
    uint32_t current_sectors = (uint32_t)current.cylinders * current.heads * current.track_sectors;
    uint64_t sectors = unit->disk.geometry.size / ATA_SECTOR_SIZE;
    uint32_t lba28_sectors = (uint32_t)min_u64(sectors, ATA_LBA28_SECTORS);

    words[CYLINDERS] = usual.cylinders;
    words[HEADS] = usual.heads;
    words[TRACK_SECTORS] = usual.track_sectors;
    words[VALIDITY] |= VALID_CURRENT_GEOMETRY;
    words[CURRENT_CYLINDERS] = current.cylinders;
    words[CURRENT_HEADS] = current.heads;
    words[CURRENT_TRACK_SECTORS] = current.track_sectors;
    memcpy(&words[CURRENT_SECTORS], &current_sectors, sizeof(current_sectors));
    memcpy(&words[LBA28_SECTORS], &lba28_sectors, sizeof(lba28_sectors));
    memcpy(&words[LBA48_SECTORS], &sectors, sizeof(sectors));
}

static void describe_disk(uint16_t *words, const struct ide_unit *unit)
{
    words[GENERAL] = GENERAL_FIXED_DISK;
    describe_geometry(words, unit);
    words[MAX_MULTIPLE] = MAX_MULTIPLE_TAG | IDE_MAX_MULTIPLE;
    words[CURRENT_MULTIPLE] = CURRENT_MULTIPLE_VALID | unit->state.multiple;
    words[SUPPORTED] = SET_POWER_MANAGEMENT | SET_WRITE_CACHE;
    words[ENABLED] = SET_POWER_MANAGEMENT | (unit->state.has_write_cache ? SET_WRITE_CACHE : 0);
    words[MORE_ENABLED] = SET_LBA48 | SET_FLUSH_CACHE | SET_FLUSH_CACHE_EXT;
    words[MORE_SUPPORTED] |= words[MORE_ENABLED];
}

/* The last byte makes the sum of all zero. */
static void seal(uint16_t *words)
{
    uint8_t sum = INTEGRITY_SIGNATURE;

    for (unsigned word = 0; word < INTEGRITY; word++)
        sum = (uint8_t)(sum + words[word] + (words[word] >> 8));
    words[INTEGRITY] = (uint16_t)((uint8_t)-sum << 8 | INTEGRITY_SIGNATURE);
}

void identify_answer(struct ide_channel *channel)
{
    const struct ide_unit *unit = channel_unit(channel);
    uint16_t *words = memset(channel->state.buffer, 0, WORDS * sizeof(*words));

    describe_unit(words, unit);
    if (unit->is_cdrom)
        describe_cdrom(words);
    else
        describe_disk(words, unit);
    seal(words);
    command_answer(channel, WORDS * sizeof(*words));
}

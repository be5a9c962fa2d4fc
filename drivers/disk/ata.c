/* The commands of ATA drives, and what they say about themselves. */
#include "drivers/disk/ata.h"

#include "lib/string.h"

#define DEVICE_LBA  0x40U
#define LBA_BITS    (8 * ATA_LBA_BYTES)
#define LBA28_LIMIT (BIT(28) - 1)
#define LBA48_LIMIT (BIT(48) - 1)

/* The words of IDENTIFY DEVICE, and their bits. */
#define WORD_SERIAL       10
#define SERIAL_WORDS      10
#define WORD_MODEL        27
#define MODEL_WORDS       20
#define WORD_CAPABILITIES 49
#define HAS_DMA           BIT(8)
#define HAS_LBA           BIT(9)
#define WORD_SECTORS_28   60
#define WORD_SUPPORTED    83
#define HAS_LBA48         BIT(10)
#define HAS_FLUSH         BIT(12)
#define WORD_ENABLED      85
#define WRITE_CACHE       BIT(5)
#define WORD_SECTORS_48   100
#define WORD_SECTOR_SIZES 106
#define LONG_SECTORS      BIT(12)
#define WORD_SECTOR_WORDS 117

/* Some words of IDENTIFY DEVICE are valid only if their top two bits are 01. */
#define VALIDITY 0xc000U
#define VALID    0x4000U

static enum ata_opcode opcode(const struct drive_command *command)
{
    bool lba48 = command->drive->lba48;

    switch (command->operation) {
    case DRIVE_READ:
        return lba48 ? ATA_READ_DMA_EXT : ATA_READ_DMA;
    case DRIVE_WRITE:
        return lba48 ? ATA_WRITE_DMA_EXT : ATA_WRITE_DMA;
    case DRIVE_FLUSH:
        return lba48 ? ATA_FLUSH_CACHE_EXT : ATA_FLUSH_CACHE;
    case DRIVE_STAND_BY:
        return ATA_STANDBY_IMMEDIATE;
    default:
        return ATA_IDENTIFY_DEVICE;
    }
}

struct ata_registers ata_encode(const struct drive_command *command)
{
    const struct drive *drive = command->drive;
    struct ata_registers registers = {.command = (uint8_t)opcode(command)};
    uint64_t low;
    uint64_t high;

    if (command->operation != DRIVE_READ && command->operation != DRIVE_WRITE)
        return registers;
    low = command->offset / drive->sector_size;
    high = low >> LBA_BITS;
    registers.count = (uint16_t)(command->size / drive->sector_size);
    registers.device = (uint8_t)(drive->lba48 ? DEVICE_LBA : DEVICE_LBA | high);
    memcpy(registers.lba_low, &low, ATA_LBA_BYTES);
    if (drive->lba48)
        memcpy(registers.lba_high, &high, ATA_LBA_BYTES);
    return registers;
}

/*
 * A bad sector is not worth a retry: the drive has already tried it many times, and each further
 * command would take seconds.
 */
bool ata_error_may_pass(uint8_t status, uint8_t error)
{
    bool error_is_valid = (status & (ATA_STATUS_BSY | ATA_STATUS_ERR)) == ATA_STATUS_ERR;

    return !error_is_valid || (error & ATA_ERROR_ICRC) ||
           !(error & (ATA_ERROR_UNC | ATA_ERROR_IDNF));
}

static void copy_text(char text[DRIVE_TEXT_SIZE], const uint16_t *words, size_t count)
{
    uint16_t swapped[MODEL_WORDS];

    for (size_t i = 0; i < count; i++)
        swapped[i] = __builtin_bswap16(words[i]);
    drive_copy_text(text, (const uint8_t *)swapped, count * sizeof(*words));
}

static uint64_t number(const uint16_t *words, size_t count)
{
    uint64_t value = 0;

    memcpy(&value, words, count * sizeof(*words));
    return value;
}

static uint16_t if_valid(uint16_t word)
{
    return (word & VALIDITY) == VALID ? word : 0;
}

bool ata_describe(struct drive *drive, const uint16_t words[ATA_IDENTITY_WORDS])
{
    uint16_t supported = if_valid(words[WORD_SUPPORTED]);

    copy_text(drive->serial, &words[WORD_SERIAL], SERIAL_WORDS);
    copy_text(drive->model, &words[WORD_MODEL], MODEL_WORDS);
    drive->lba48 = supported & HAS_LBA48;
    drive->caches = supported && ((supported & HAS_FLUSH) || (words[WORD_ENABLED] & WRITE_CACHE));
    drive->sectors = drive->lba48 ? min_u64(number(&words[WORD_SECTORS_48], 4), LBA48_LIMIT)
                                  : min_u64(number(&words[WORD_SECTORS_28], 2), LBA28_LIMIT);
    drive->sector_size = DRIVE_SMALL_SECTOR;
    if (if_valid(words[WORD_SECTOR_SIZES]) & LONG_SECTORS)
        drive->sector_size = (uint32_t)(number(&words[WORD_SECTOR_WORDS], 2) * sizeof(*words));
    return (words[WORD_CAPABILITIES] & HAS_DMA) && (words[WORD_CAPABILITIES] & HAS_LBA);
}

bool ata_is_same(const struct drive *drive, const uint16_t words[ATA_IDENTITY_WORDS])
{
    struct drive now;

    return ata_describe(&now, words) && now.sectors == drive->sectors &&
           now.sector_size == drive->sector_size && strcmp(now.serial, drive->serial) == 0 &&
           strcmp(now.model, drive->model) == 0;
}

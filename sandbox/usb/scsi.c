/* Writes SCSI commands, and reads their answers. */
#include "sandbox/usb/scsi.h"

#define INQUIRY_SIZE      36
#define INQUIRY_NAME      8
#define DIRECT_ACCESS     0x00
#define SIMPLIFIED_ACCESS 0x0e

#define START 0x01

#define CAPACITY_10_SIZE   8
#define CAPACITY_16_SIZE   32
#define CAPACITY_16_ACTION 0x10

#define ALL_PAGES        0x3f
#define MODE_HEADER_SIZE 4
#define MODE_WP          0x80
#define PAGE_CODE        0x3f
#define PAGE_SPF         0x40
#define CACHING_PAGE     0x08
#define CACHING_WCE      0x04

#define SENSE_RESPONSE_CODE 0x7f
#define SENSE_FIXED         0x70
#define SENSE_DESCRIPTORS   0x72
#define SENSE_KEY           0x0f
#define SENSE_FIXED_ASC     12

#define ASC_MEDIUM_MAY_HAVE_CHANGED 0x28
#define ASC_POWER_ON_OR_RESET       0x29
#define ASC_MEDIUM_NOT_PRESENT      0x3a

enum sense_key {
    NOT_READY = 0x2,
    MEDIUM_ERROR = 0x3,
    ILLEGAL_REQUEST = 0x5,
    UNIT_ATTENTION = 0x6,
    DATA_PROTECT = 0x7,
};

static void put_big_endian(uint8_t *bytes, size_t size, uint64_t value)
{
    for (; size > 0; value >>= 8)
        bytes[--size] = (uint8_t)value;
}

static uint64_t get_big_endian(const uint8_t *bytes, size_t size)
{
    uint64_t value = 0;

    for (size_t i = 0; i < size; i++)
        value = value << 8 | bytes[i];
    return value;
}

/* Many sticks hang if they are asked for other sizes than these, which Windows asks for. */
struct scsi_command scsi_command(enum scsi_opcode opcode)
{
    switch (opcode) {
    case SCSI_REQUEST_SENSE:
        return (struct scsi_command){{opcode, [4] = SCSI_SENSE_SIZE}, 6, .size = SCSI_SENSE_SIZE};
    case SCSI_INQUIRY:
        return (struct scsi_command){{opcode, [4] = INQUIRY_SIZE}, 6, .size = INQUIRY_SIZE};
    case SCSI_MODE_SENSE_6:
        return (struct scsi_command){
            {opcode, [2] = ALL_PAGES, [4] = SCSI_ANSWER_SIZE}, 6, .size = SCSI_ANSWER_SIZE};
    case SCSI_START_STOP_UNIT:
        return (struct scsi_command){{opcode, [4] = START}, .cdb_size = 6};
    case SCSI_READ_CAPACITY_10:
        return (struct scsi_command){{opcode}, 10, .size = CAPACITY_10_SIZE};
    case SCSI_READ_CAPACITY_16:
        return (struct scsi_command){
            {opcode, CAPACITY_16_ACTION, [13] = CAPACITY_16_SIZE}, 16, .size = CAPACITY_16_SIZE};
    case SCSI_SYNCHRONIZE_CACHE_10:
        return (struct scsi_command){{opcode}, .cdb_size = 10};
    default:
        return (struct scsi_command){{opcode}, .cdb_size = 6};
    }
}

struct scsi_command scsi_transfer(bool writes, struct scsi_capacity disk, uint64_t offset,
                                  uint32_t size)
{
    struct scsi_command command = {.writes = writes, .size = size};

    if (disk.sectors < SCSI_TOO_MANY_SECTORS) {
        command.cdb_size = 10;
        command.cdb[0] = writes ? SCSI_WRITE_10 : SCSI_READ_10;
        put_big_endian(&command.cdb[2], 4, offset / disk.sector_size);
        put_big_endian(&command.cdb[7], 2, size / disk.sector_size);
    } else {
        command.cdb_size = 16;
        command.cdb[0] = writes ? SCSI_WRITE_16 : SCSI_READ_16;
        put_big_endian(&command.cdb[2], 8, offset / disk.sector_size);
        put_big_endian(&command.cdb[10], 4, size / disk.sector_size);
    }
    return command;
}

static enum scsi_failure judge(uint8_t key, uint8_t asc)
{
    switch (key) {
    case NOT_READY:
        return asc == ASC_MEDIUM_NOT_PRESENT ? SCSI_NO_MEDIUM : SCSI_NOT_READY;
    case MEDIUM_ERROR:
    case DATA_PROTECT:
        return SCSI_LASTING;
    case ILLEGAL_REQUEST:
        return SCSI_UNSUPPORTED;
    case UNIT_ATTENTION:
        if (asc == ASC_MEDIUM_NOT_PRESENT)
            return SCSI_NO_MEDIUM;
        if (asc == ASC_MEDIUM_MAY_HAVE_CHANGED)
            return SCSI_NEW_MEDIUM;
        return asc == ASC_POWER_ON_OR_RESET ? SCSI_CACHE_LOST : SCSI_PASSING;
    default:
        return SCSI_PASSING;
    }
}

/*
 * Codes 0x71 and 0x73 are deferred errors: a write that had seemed to succeed has failed (SPC-4).
 */
enum scsi_failure scsi_read_sense(const uint8_t *bytes, size_t size)
{
    uint8_t code = size > 2 ? bytes[0] & SENSE_RESPONSE_CODE : 0;

    if (code == SENSE_DESCRIPTORS)
        return judge(bytes[1] & SENSE_KEY, bytes[2]);
    if (code == SENSE_FIXED && size > SENSE_FIXED_ASC)
        return judge(bytes[2] & SENSE_KEY, bytes[SENSE_FIXED_ASC]);
    return SCSI_CACHE_LOST;
}

const uint8_t *scsi_read_inquiry(const uint8_t *bytes, size_t size)
{
    if (size < INQUIRY_NAME + SCSI_NAME_SIZE ||
        (bytes[0] != DIRECT_ACCESS && bytes[0] != SIMPLIFIED_ACCESS))
        return NULL;
    return bytes + INQUIRY_NAME;
}

struct scsi_capacity scsi_read_capacity(enum scsi_opcode opcode, const uint8_t *bytes, size_t size)
{
    size_t width = opcode == SCSI_READ_CAPACITY_16 ? sizeof(uint64_t) : sizeof(uint32_t);
    struct scsi_capacity capacity = {0};

    if (size >= width + sizeof(uint32_t))
        capacity.sector_size = (uint32_t)get_big_endian(bytes + width, sizeof(uint32_t));
    if (capacity.sector_size)
        capacity.sectors = get_big_endian(bytes, width) + 1;
    return capacity;
}

struct scsi_modes scsi_read_modes(const uint8_t *bytes, size_t size)
{
    struct scsi_modes modes = {0};

    if (size < MODE_HEADER_SIZE)
        return modes;
    modes.write_protected = bytes[2] & MODE_WP;
    size = min_u64(size, bytes[0] + 1U);
    /* Block descriptors come first. A page has its length after its code, or after a subcode. */
    for (size_t at = MODE_HEADER_SIZE + bytes[3]; at + 4 <= size;) {
        const uint8_t *page = bytes + at;

        if ((page[0] & (PAGE_SPF | PAGE_CODE)) == CACHING_PAGE)
            modes.write_cache |= (page[2] & CACHING_WCE) != 0;
        at += page[0] & PAGE_SPF ? 4 + get_big_endian(page + 2, 2) : 2U + page[1];
    }
    return modes;
}

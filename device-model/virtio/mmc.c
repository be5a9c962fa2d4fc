/* The commands of a CD-ROM drive that BIOSes and kernels need to read a disc (SPC-3 and MMC-5). */
#include "device-model/virtio/mmc.h"

#include "lib/string.h"

enum operation {
    TEST_UNIT_READY = 0x00,
    REQUEST_SENSE = 0x03,
    INQUIRY = 0x12,
    START_STOP_UNIT = 0x1b,
    PREVENT_ALLOW_MEDIUM_REMOVAL = 0x1e,
    READ_CAPACITY = 0x25,
    READ_10 = 0x28,
    READ_TOC = 0x43,
    REPORT_LUNS = 0xa0,
    READ_12 = 0xa8,
};

#define SENSE_CURRENT_FIXED 0x70

#define INQUIRY_EVPD      0x01
#define INQUIRY_CD_DEVICE 0x05
#define INQUIRY_RMB       0x80
#define INQUIRY_SPC_3     0x05
#define INQUIRY_FORMAT    0x02

#define TOC_MSF         0x02
#define TOC_FORMAT_MASK 0x0f
#define TOC_TRACKS      0
#define TOC_SESSIONS    1
#define TOC_DATA_TRACK  0x14 /* ADR and CONTROL */
#define TOC_LEAD_OUT    0xaa

#define FRAMES_PER_SECOND  75
#define SECONDS_PER_MINUTE 60
#define PREGAP_FRAMES      150

/* The fields of the commands: an offset and a size. */
#define SHORT_LENGTH   4, 1
#define INQUIRY_LENGTH 3, 2
#define ADDRESS        2, 4
#define LENGTH_10      7, 2
#define LENGTH_12      6, 4
#define TOC_TRACK      6, 1

struct PACKED sense {
    uint8_t response_code;
    uint8_t obsolete;
    uint8_t key;
    uint8_t information[4];
    uint8_t additional_length;
    uint8_t command_specific[4];
    uint8_t code;
    uint8_t rest[5];
};

struct PACKED inquiry {
    uint8_t device_type;
    uint8_t removable;
    uint8_t version;
    uint8_t format;
    uint8_t additional_length;
    uint8_t flags[3];
    char vendor[8];
    char product[16];
    char revision[4];
};

struct PACKED toc {
    uint16_t length; /* of what follows */
    uint8_t first;
    uint8_t last;
    struct PACKED toc_track {
        uint8_t reserved;
        uint8_t kind;
        uint8_t number;
        uint8_t padding;
        uint32_t start;
    } tracks[2];
};

_Static_assert(sizeof(struct sense) == MMC_SENSE_SIZE, "the fixed format");
_Static_assert(sizeof(struct inquiry) == MMC_ANSWER_SIZE, "the largest answer");

static uint32_t field(const uint8_t *cdb, unsigned offset, unsigned size)
{
    uint32_t value = 0;

    for (unsigned i = 0; i < size; i++)
        value = value << 8 | cdb[offset + i];
    return value;
}

void mmc_make_sense(uint8_t sense[MMC_SENSE_SIZE], enum mmc_error error)
{
    const struct sense fixed = {
        .response_code = SENSE_CURRENT_FIXED,
        .key = (uint8_t)error,
        .additional_length = sizeof(fixed) - offsetof(struct sense, command_specific),
        .code = (uint8_t)(error >> 8),
    };

    memcpy(sense, &fixed, sizeof(fixed));
}

static struct mmc_reply refuse(enum mmc_error error)
{
    return (struct mmc_reply){.error = error};
}

/* `room` is the command's allocation length. */
static struct mmc_reply answer(const void *data, size_t size, uint32_t room)
{
    struct mmc_reply reply = {.size = min_u64(size, room)};

    memcpy(reply.answer, data, size);
    return reply;
}

/* There is never an error to fetch, since each was reported together with its command. */
static struct mmc_reply request_sense(const uint8_t *cdb)
{
    uint8_t sense[MMC_SENSE_SIZE];

    mmc_make_sense(sense, MMC_GOOD);
    return answer(sense, sizeof(sense), field(cdb, SHORT_LENGTH));
}

static struct mmc_reply inquire(const uint8_t *cdb)
{
    static const struct inquiry drive = {
        .device_type = INQUIRY_CD_DEVICE,
        .removable = INQUIRY_RMB,
        .version = INQUIRY_SPC_3,
        .format = INQUIRY_FORMAT,
        .additional_length = sizeof(drive) - offsetof(struct inquiry, flags),
        .vendor = "Ephor   ",
        .product = "CD-ROM          ",
        .revision = "1   ",
    };

    if (cdb[1] & INQUIRY_EVPD)
        return refuse(MMC_INVALID_FIELD);
    return answer(&drive, sizeof(drive), field(cdb, INQUIRY_LENGTH));
}

static struct mmc_reply report_luns(const uint8_t *cdb)
{
    const struct {
        uint32_t length;
        uint32_t reserved;
        uint64_t first;
    } luns = {.length = __builtin_bswap32(sizeof(luns.first))};

    return answer(&luns, sizeof(luns), field(cdb, LENGTH_12));
}

static struct mmc_reply read_capacity(uint32_t blocks)
{
    const uint32_t capacity[] = {__builtin_bswap32(blocks - 1), __builtin_bswap32(MMC_BLOCK_SIZE)};

    return answer(capacity, sizeof(capacity), sizeof(capacity));
}

static uint32_t minutes_seconds_frames(uint32_t block)
{
    uint64_t frames = (uint64_t)block + PREGAP_FRAMES;
    uint64_t seconds = frames / FRAMES_PER_SECOND;

    return (uint32_t)(min_u64(seconds / SECONDS_PER_MINUTE, UINT8_MAX) << 16 |
                      seconds % SECONDS_PER_MINUTE << 8 | frames % FRAMES_PER_SECOND);
}

static struct toc_track track(const uint8_t *cdb, uint8_t number, uint32_t block)
{
    return (struct toc_track){
        .kind = TOC_DATA_TRACK,
        .number = number,
        .start = __builtin_bswap32(cdb[1] & TOC_MSF ? minutes_seconds_frames(block) : block),
    };
}

/* One session, with one track. */
static struct mmc_reply read_toc(const uint8_t *cdb, uint32_t blocks)
{
    unsigned format = cdb[2] & TOC_FORMAT_MASK;
    uint32_t from = format == TOC_TRACKS ? field(cdb, TOC_TRACK) : 1;
    struct toc toc = {.first = 1, .last = 1};
    unsigned count = 0;
    size_t size;

    if (format > TOC_SESSIONS || (from > 1 && from != TOC_LEAD_OUT))
        return refuse(MMC_INVALID_FIELD);
    if (from != TOC_LEAD_OUT)
        toc.tracks[count++] = track(cdb, 1, 0);
    if (format == TOC_TRACKS)
        toc.tracks[count++] = track(cdb, TOC_LEAD_OUT, blocks);
    size = offsetof(struct toc, tracks) + count * sizeof(toc.tracks[0]);
    toc.length = __builtin_bswap16((uint16_t)(size - sizeof(toc.length)));
    return answer(&toc, size, field(cdb, LENGTH_10));
}

static struct mmc_reply read_blocks(uint64_t first, uint64_t count, uint32_t blocks)
{
    if (first + count > blocks)
        return refuse(MMC_OUT_OF_RANGE);
    return (struct mmc_reply){
        .from_disc = true,
        .offset = first * MMC_BLOCK_SIZE,
        .size = count * MMC_BLOCK_SIZE,
    };
}

struct mmc_reply mmc_execute(const uint8_t cdb[MMC_CDB_SIZE], uint32_t blocks)
{
    switch (cdb[0]) {
    case TEST_UNIT_READY:
    case START_STOP_UNIT:
    case PREVENT_ALLOW_MEDIUM_REMOVAL:
        return (struct mmc_reply){.error = MMC_GOOD};
    case REQUEST_SENSE:
        return request_sense(cdb);
    case INQUIRY:
        return inquire(cdb);
    case REPORT_LUNS:
        return report_luns(cdb);
    case READ_CAPACITY:
        return read_capacity(blocks);
    case READ_TOC:
        return read_toc(cdb, blocks);
    case READ_10:
        return read_blocks(field(cdb, ADDRESS), field(cdb, LENGTH_10), blocks);
    case READ_12:
        return read_blocks(field(cdb, ADDRESS), field(cdb, LENGTH_12), blocks);
    default:
        return refuse(MMC_INVALID_COMMAND);
    }
}

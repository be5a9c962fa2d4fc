/* The data with which a CD-ROM drive describes itself and a data disc (SPC-3 and MMC-5). */
#include "device-model/mmc/answers.h"

#include "lib/string.h"

#define SENSE_CURRENT_FIXED 0x70

#define INQUIRY_EVPD      0x01
#define INQUIRY_CD_DEVICE 0x05
#define INQUIRY_RMB       0x80
#define INQUIRY_SPC_3     0x05
#define INQUIRY_FORMAT    0x02

#define TOC_MSF         0x02
#define TOC_FORMAT_MASK 0x0f
#define TOC_OLD_SHIFT   6 /* SFF-8020i has the format at the top of byte 9 */
#define TOC_TRACKS      0
#define TOC_SESSIONS    1
#define TOC_DATA_TRACK  0x14 /* ADR and CONTROL */
#define TOC_LEAD_OUT    0xaa

#define FRAMES_PER_SECOND  75
#define SECONDS_PER_MINUTE 60
#define PREGAP_FRAMES      150

#define PAGE_CODE_MASK      0x3f
#define PAGE_CONTROL_MASK   0xc0
#define PAGE_CHANGEABLE     0x40
#define PAGE_SAVED          0xc0
#define PAGE_ERROR_RECOVERY 0x01
#define PAGE_CAPABILITIES   0x2a
#define PAGE_ALL            0x3f
#define PAGE_HEADER_SIZE    2
#define MODE_HEADER_SIZE    8

/* In the capabilities page and in the feature of a removable medium alike. */
#define MECHANISM_LOCKS     0x01
#define MECHANISM_IS_LOCKED 0x02 /* only in the page */
#define MECHANISM_EJECTS    0x08
#define MECHANISM_TRAY      0x20
#define MECHANISM           (MECHANISM_LOCKS | MECHANISM_EJECTS | MECHANISM_TRAY)

#define SPEED_KB 8467 /* 48 times that of an audio disc */

#define PROFILE_CD_ROM 0x08

#define FEATURE_PROFILE_LIST      0x00
#define FEATURE_CORE              0x01
#define FEATURE_REMOVABLE_MEDIUM  0x03
#define FEATURE_RANDOM_READABLE   0x10
#define FEATURE_CURRENT           0x01
#define FEATURE_ALWAYS            0x03 /* current and persistent */
#define FEATURE_HEADER_SIZE       4
#define CONFIGURATION_HEADER_SIZE 8
#define REQUEST_TYPE_MASK         0x03
#define REQUEST_CURRENT           1
#define REQUEST_ONE               2

#define DISC_INFORMATION_TYPE_MASK 0x07
#define DISC_COMPLETE              0x0e /* the disc and its last session */
#define DISC_UNRESTRICTED_USE      0x20

#define EVENT_POLLED        0x01
#define EVENT_CLASS_MEDIA   4
#define EVENT_NO_CLASS      0x80
#define EVENT_TRAY_OPEN     0x01
#define EVENT_MEDIA_PRESENT 0x02

/* More fields of the commands. */
#define INQUIRY_LENGTH 3, 2
#define TOC_TRACK      6, 1
#define FIRST_FEATURE  2, 2

struct PACKED sense {
    uint8_t response_code;
    uint8_t obsolete;
    uint8_t key;
    uint8_t information[4];
    uint8_t additional_length;
    uint8_t command_specific[4];
    uint8_t code;
    uint8_t qualifier;
    uint8_t rest[4];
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

struct PACKED recovery_page {
    uint8_t code;
    uint8_t length;
    uint8_t parameters[6];
};

struct PACKED capabilities_page {
    uint8_t code;
    uint8_t length;
    uint8_t formats[4]; /* other than data on a CD-ROM */
    uint8_t mechanism;
    uint8_t changer;
    uint16_t top_speed;
    uint16_t volume_levels;
    uint16_t buffer_size;
    uint16_t speed;
    uint8_t reserved[4];
};

struct PACKED feature {
    uint8_t code_high;
    uint8_t code;
    uint8_t flags;
    uint8_t length;
    uint8_t data[8];
};

struct PACKED disc_information {
    uint16_t length;
    uint8_t status;
    uint8_t first_track;
    uint8_t sessions;
    uint8_t first_track_of_last_session;
    uint8_t last_track_of_last_session;
    uint8_t flags;
    uint8_t rest[26];
};

struct PACKED event {
    uint16_t length;
    uint8_t class;
    uint8_t supported_classes;
    struct PACKED {
        uint8_t code;
        uint8_t status;
        uint8_t slots[2];
    } media;
};

_Static_assert(sizeof(struct sense) == MMC_SENSE_SIZE, "the fixed format");

uint32_t answers_field(const uint8_t *cdb, unsigned offset, unsigned size)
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
        .qualifier = (uint8_t)(error >> 16),
    };

    memcpy(sense, &fixed, sizeof(fixed));
}

/* `room` is the command's allocation length. */
static struct mmc_reply answer(const void *data, size_t size, uint32_t room)
{
    struct mmc_reply reply = {.size = min_u64(size, room)};

    memcpy(reply.answer, data, size);
    return reply;
}

struct mmc_reply answers_sense(const uint8_t *cdb, enum mmc_error error)
{
    uint8_t sense[MMC_SENSE_SIZE];

    mmc_make_sense(sense, error);
    return answer(sense, sizeof(sense), answers_field(cdb, SHORT_LENGTH));
}

struct mmc_reply answers_inquiry(const uint8_t *cdb)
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
        return answers_none(MMC_INVALID_FIELD);
    return answer(&drive, sizeof(drive), answers_field(cdb, INQUIRY_LENGTH));
}

struct mmc_reply answers_luns(const uint8_t *cdb)
{
    const struct {
        uint32_t length;
        uint32_t reserved;
        uint64_t first;
    } luns = {.length = __builtin_bswap32(sizeof(luns.first))};

    return answer(&luns, sizeof(luns), answers_field(cdb, LENGTH_12));
}

struct mmc_reply answers_capacity(uint32_t blocks)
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
struct mmc_reply answers_toc(const uint8_t *cdb, uint32_t blocks)
{
    unsigned format = cdb[2] & TOC_FORMAT_MASK ? cdb[2] & TOC_FORMAT_MASK : cdb[9] >> TOC_OLD_SHIFT;
    uint32_t from = format == TOC_TRACKS ? answers_field(cdb, TOC_TRACK) : 1;
    struct toc toc = {.first = 1, .last = 1};
    unsigned count = 0;
    size_t size;

    if (format > TOC_SESSIONS || (from > 1 && from != TOC_LEAD_OUT))
        return answers_none(MMC_INVALID_FIELD);
    if (from != TOC_LEAD_OUT)
        toc.tracks[count++] = track(cdb, 1, 0);
    if (format == TOC_TRACKS)
        toc.tracks[count++] = track(cdb, TOC_LEAD_OUT, blocks);
    size = offsetof(struct toc, tracks) + count * sizeof(toc.tracks[0]);
    toc.length = __builtin_bswap16((uint16_t)(size - sizeof(toc.length)));
    return answer(&toc, size, answers_field(cdb, LENGTH_10));
}

struct mmc_reply answers_disc_information(const uint8_t *cdb)
{
    const struct disc_information disc = {
        .length = __builtin_bswap16(sizeof(disc) - sizeof(disc.length)),
        .status = DISC_COMPLETE,
        .first_track = 1,
        .sessions = 1,
        .first_track_of_last_session = 1,
        .last_track_of_last_session = 1,
        .flags = DISC_UNRESTRICTED_USE,
    };

    if (cdb[1] & DISC_INFORMATION_TYPE_MASK)
        return answers_none(MMC_INVALID_FIELD);
    return answer(&disc, sizeof(disc), answers_field(cdb, LENGTH_10));
}

/* Appends a mode page if the command asks for it. No parameter can be changed. */
static size_t add_page(uint8_t *data, size_t size, const uint8_t *cdb, const void *page)
{
    const uint8_t *header = page;
    unsigned wanted = cdb[2] & PAGE_CODE_MASK;
    bool has_values = (cdb[2] & PAGE_CONTROL_MASK) != PAGE_CHANGEABLE;

    if (wanted != PAGE_ALL && wanted != header[0])
        return size;
    memcpy(data + size, page, PAGE_HEADER_SIZE + (has_values ? header[1] : 0U));
    return size + PAGE_HEADER_SIZE + header[1];
}

struct mmc_reply answers_mode(const uint8_t *cdb, bool is_locked)
{
    const struct recovery_page recovery = {
        .code = PAGE_ERROR_RECOVERY,
        .length = sizeof(recovery) - PAGE_HEADER_SIZE,
    };
    const struct capabilities_page capabilities = {
        .code = PAGE_CAPABILITIES,
        .length = sizeof(capabilities) - PAGE_HEADER_SIZE,
        .mechanism = MECHANISM | (is_locked ? MECHANISM_IS_LOCKED : 0),
        .top_speed = __builtin_bswap16(SPEED_KB),
        .buffer_size = __builtin_bswap16(DISK_TRANSFER_SIZE / KIB),
        .speed = __builtin_bswap16(SPEED_KB),
    };
    uint8_t data[MODE_HEADER_SIZE + sizeof(recovery) + sizeof(capabilities)] = {0};
    size_t size = add_page(data, MODE_HEADER_SIZE, cdb, &recovery);

    size = add_page(data, size, cdb, &capabilities);
    if ((cdb[2] & PAGE_CONTROL_MASK) == PAGE_SAVED)
        return answers_none(MMC_CANNOT_SAVE);
    if (size == MODE_HEADER_SIZE)
        return answers_none(MMC_INVALID_FIELD);
    data[1] = (uint8_t)(size - sizeof(uint16_t));
    return answer(data, size, answers_field(cdb, LENGTH_10));
}

static bool is_wanted(const uint8_t *cdb, const struct feature *feature)
{
    uint32_t first = answers_field(cdb, FIRST_FEATURE);
    unsigned type = cdb[1] & REQUEST_TYPE_MASK;

    if (type == REQUEST_ONE)
        return feature->code == first;
    return feature->code >= first && (type != REQUEST_CURRENT || feature->flags & FEATURE_CURRENT);
}

struct mmc_reply answers_configuration(const uint8_t *cdb, uint32_t blocks)
{
    const uint8_t current = blocks ? FEATURE_CURRENT : 0;
    const struct feature features[] = {
        {0, FEATURE_PROFILE_LIST, FEATURE_ALWAYS, 4, {0, PROFILE_CD_ROM, current}},
        {0, FEATURE_CORE, FEATURE_ALWAYS, 4, {0}},
        {0, FEATURE_REMOVABLE_MEDIUM, FEATURE_ALWAYS, 4, {MECHANISM}},
        /* The size of a block, and that each can be read by itself. */
        {0, FEATURE_RANDOM_READABLE, current, 8, {0, 0, MMC_BLOCK_SIZE >> 8, 0, 0, 1}},
    };
    uint8_t data[CONFIGURATION_HEADER_SIZE + sizeof(features)] = {0};
    size_t size = CONFIGURATION_HEADER_SIZE;

    _Static_assert(sizeof(data) <= MMC_ANSWER_SIZE, "the largest answer");
    if ((cdb[1] & REQUEST_TYPE_MASK) > REQUEST_ONE)
        return answers_none(MMC_INVALID_FIELD);
    for (const struct feature *at = features; at < features + ARRAY_SIZE(features); at++) {
        if (!is_wanted(cdb, at))
            continue;
        memcpy(data + size, at, FEATURE_HEADER_SIZE + at->length);
        size += FEATURE_HEADER_SIZE + at->length;
    }
    data[3] = (uint8_t)(size - sizeof(uint32_t));
    data[7] = blocks ? PROFILE_CD_ROM : 0;
    return answer(data, size, answers_field(cdb, LENGTH_10));
}

struct mmc_reply answers_event(const uint8_t *cdb, enum mmc_event event, bool is_open,
                               uint32_t blocks, bool *is_told)
{
    bool wants_media = cdb[4] & BIT(EVENT_CLASS_MEDIA);
    size_t size = wants_media ? sizeof(struct event) : offsetof(struct event, media);
    uint32_t room = answers_field(cdb, LENGTH_10);
    const struct event data = {
        .length = __builtin_bswap16((uint16_t)(size - sizeof(data.length))),
        .class = wants_media ? EVENT_CLASS_MEDIA : EVENT_NO_CLASS,
        .supported_classes = BIT(EVENT_CLASS_MEDIA),
        .media.code = (uint8_t)event,
        .media.status = (is_open ? EVENT_TRAY_OPEN : 0) | (blocks ? EVENT_MEDIA_PRESENT : 0),
    };

    if (!(cdb[1] & EVENT_POLLED))
        return answers_none(MMC_INVALID_FIELD);
    *is_told = wants_media && room > offsetof(struct event, media);
    return answer(&data, size, room);
}

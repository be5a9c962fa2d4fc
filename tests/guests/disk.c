/*
 * Works on its virtio disks as the words of its command line say, and prints how each went:
 *
 *     size:DISK                     its bytes, its sector size, and whether it is read-only
 *     write:DISK:OFFSET:SIZE:STAMP  each 8 bytes hold the stamp, and their place on the disk
 *     read:DISK:OFFSET:SIZE:STAMP   expects the same
 *     write:...:TIMES:STRIDE        either of those so many times, at offsets that far apart
 *     zero:DISK:OFFSET:SIZE         writes zeros, for which `read` has the stamp 0
 *     discard:DISK:OFFSET:SIZE
 *     flush:DISK
 *     random:DISK:ROUNDS:SEED       reads, writes and zeroes a disk that has BASE_STAMP, with many
 *                                   requests at once, and prints a sum of what it should now hold
 *     churn:DISK:SIZE               without end: writes stamp n to the next SIZE bytes, and flushes
 *     cycle:DISK:SIZE               the same without the flush, and checks what it overwrites
 *     key                           prints "key?", and waits for one
 *     wait                          prints "waiting", and does so without end
 *
 * If it has an IDE controller, it works on the disks there instead, by PIO and DMA in turn. With
 * the word "unflushed", it then only pretends to flush.
 *
 * tests/system/harness/disks.py has the other half.
 */
#include "lib/parse.h"
#include "tests/guests/runtime/ata.h"
#include "tests/guests/runtime/runtime.h"
#include "tests/guests/runtime/virtio.h"

#define MAX_DISKS   8
#define QUEUE_SIZE  64
#define BUFFER_SIZE (256 * KIB)
#define STAMP_SHIFT 48
#define NAP_US      200
#define KEY_NAP_US  10000

#define BASE_STAMP     0x7fff
#define LANES          10 /* requests at once, which is more than a device takes */
#define LANE_SECTORS   160
#define RANDOM_SECTORS 8192 /* of the disk's start */

#define IDENTITY_SECTORS 200 /* the offset of their number */

enum argument {
    DISK,
    OFFSET,
    SIZE,
    STAMP,
    TIMES,
    STRIDE,
    ARGUMENTS,
};

static struct disk {
    struct driver driver;
    struct driver_queue queue;
} disks[MAX_DISKS];

static uint64_t *buffer;
static bool has_ide;

static void find_disks(void)
{
    const uint64_t wanted = VIRTIO_BLK_F_FLUSH | VIRTIO_BLK_F_RO | VIRTIO_BLK_F_BLK_SIZE |
                            VIRTIO_BLK_F_DISCARD | VIRTIO_BLK_F_WRITE_ZEROES;

    for (unsigned i = 0; i < MAX_DISKS && driver_find(&disks[i].driver, VIRTIO_ID_BLOCK, i); i++)
        driver_open(&disks[i].driver, wanted, &disks[i].queue, QUEUE_SIZE);
}

static uint64_t read_config(const struct disk *disk, unsigned offset)
{
    return io_read(disk->driver.config, offset, sizeof(uint32_t));
}

static uint64_t ide_size_of(unsigned unit)
{
    ata_issue(unit, ATA_IDENTIFY_DEVICE, 0, 0);
    ata_pio(unit, buffer, ATA_SECTOR_SIZE, ATA_SECTOR_SIZE, false);
    return buffer[IDENTITY_SECTORS / sizeof(*buffer)] * ATA_SECTOR_SIZE;
}

static bool ide_request(unsigned unit, enum virtio_blk_type type, uint64_t offset, uint64_t size)
{
    static unsigned count;

    if (type == VIRTIO_BLK_T_FLUSH)
        return option_given("unflushed") || ata_simple(unit, ATA_FLUSH_CACHE, 0, 0) == 0;
    return ata_transfer(unit, count++ % ATA_WAYS, type == VIRTIO_BLK_T_OUT,
                        offset / ATA_SECTOR_SIZE, buffer, (uint32_t)size) == 0;
}

static uint64_t size_of(const struct disk *disk)
{
    if (has_ide)
        return ide_size_of((unsigned)(disk - disks));
    return (read_config(disk, 0) | read_config(disk, sizeof(uint32_t)) << 32) * VIRTIO_BLK_SECTOR;
}

/* It needs no time limit, since the loader ends every request. */
static bool request(struct disk *disk, enum virtio_blk_type type, uint64_t offset, uint64_t size)
{
    struct virtq_used_elem used;

    if (has_ide)
        return ide_request((unsigned)(disk - disks), type, offset, size);
    driver_block_submit(&disk->queue, type, offset / VIRTIO_BLK_SECTOR, buffer, (uint32_t)size);
    for (uint64_t nap = NAP_US; !driver_take(&disk->queue, &used); nap += nap / 8)
        time_sleep(nap);
    return disk->queue.block_status == VIRTIO_BLK_S_OK;
}

static uint64_t stamped(uint64_t offset, uint64_t stamp)
{
    return stamp << STAMP_SHIFT | offset / sizeof(*buffer);
}

static bool holds(const uint64_t *data, uint64_t offset, uint64_t size, uint64_t stamp)
{
    for (size_t i = 0; i < size / sizeof(*data); i++) {
        if (data[i] != (stamp ? stamped(offset, stamp) + i : 0))
            return false;
    }
    return true;
}

static const char *clear_range(struct disk *disk, enum virtio_blk_type type,
                               const uint64_t at[ARGUMENTS])
{
    *(struct virtio_blk_range *)buffer = (struct virtio_blk_range){
        at[OFFSET] / VIRTIO_BLK_SECTOR, (uint32_t)(at[SIZE] / VIRTIO_BLK_SECTOR), 0};
    return request(disk, type, 0, sizeof(struct virtio_blk_range)) ? "ok" : "error";
}

static bool write_range(struct disk *disk, uint64_t offset, uint64_t size, uint64_t stamp)
{
    for (uint64_t done = 0; done < size; done += BUFFER_SIZE) {
        uint64_t part = min_u64(size - done, BUFFER_SIZE);

        for (size_t i = 0; i < part / sizeof(*buffer); i++)
            buffer[i] = stamped(offset + done, stamp) + i;
        if (!request(disk, VIRTIO_BLK_T_OUT, offset + done, part))
            return false;
    }
    return true;
}

static const char *read_range(struct disk *disk, uint64_t offset, uint64_t size, uint64_t stamp)
{
    for (uint64_t done = 0; done < size; done += BUFFER_SIZE) {
        uint64_t part = min_u64(size - done, BUFFER_SIZE);

        for (size_t i = 0; i < part / sizeof(*buffer); i++)
            buffer[i] = UINT64_MAX;
        if (!request(disk, VIRTIO_BLK_T_IN, offset + done, part))
            return "error";
        if (!holds(buffer, offset + done, part, stamp))
            return "differs";
    }
    return "ok";
}

static void churn(struct disk *disk, uint64_t size)
{
    for (uint64_t round = 1;; round++) {
        if (!write_range(disk, round % (size_of(disk) / size) * size, size, round) ||
            !request(disk, VIRTIO_BLK_T_FLUSH, 0, 0))
            panic("round %lu has failed", round);
        print("flushed %lu\n", round);
    }
}

static void cycle(struct disk *disk, uint64_t size)
{
    uint64_t places = size_of(disk) / size;

    for (uint64_t round = 1;; round++) {
        uint64_t offset = round % places * size;

        if (round > places && strcmp(read_range(disk, offset, size, round - places), "ok") != 0)
            panic("round %lu is lost", round - places);
        if (!write_range(disk, offset, size, round))
            panic("round %lu has failed", round);
        if (round % places == 0)
            print("cycled\n");
    }
}

#define SECTOR_WORDS (VIRTIO_BLK_SECTOR / sizeof(uint64_t))

struct lane {
    struct virtio_blk_req header;
    struct virtio_blk_range range;
    volatile uint8_t status;
    uint64_t data[LANE_SECTORS][SECTOR_WORDS];
};

static uint16_t stamps[RANDOM_SECTORS];

static uint64_t draw(uint64_t *state, uint64_t limit)
{
    *state = *state * 6364136223846793005 + 1; /* Knuth's multiplier */
    return (*state >> 33) % limit;
}

static void start_lane(struct disk *disk, struct lane *lane, uint32_t type, uint16_t stamp)
{
    const struct virtio_blk_range *range = &lane->range;
    struct driver_buffer parts[] = {
        {&lane->header, sizeof(lane->header), false},
        {lane->data, range->num_sectors * VIRTIO_BLK_SECTOR, type == VIRTIO_BLK_T_IN},
        {&lane->status, sizeof(lane->status), true},
    };

    lane->header = (struct virtio_blk_req){.type = type, .sector = range->sector};
    if (type == VIRTIO_BLK_T_WRITE_ZEROES)
        parts[1] = (struct driver_buffer){range, sizeof(*range), false};
    for (uint64_t i = 0; type != VIRTIO_BLK_T_IN && i < range->num_sectors; i++) {
        stamps[range->sector + i] = type == VIRTIO_BLK_T_OUT ? stamp : 0;
        for (size_t word = 0; word < SECTOR_WORDS; word++)
            lane->data[i][word] = stamped((range->sector + i) * VIRTIO_BLK_SECTOR, stamp) + word;
    }
    driver_submit(&disk->queue, parts, ARRAY_SIZE(parts));
}

static void check_lane(const struct lane *lane)
{
    if (lane->status != VIRTIO_BLK_S_OK)
        panic("a request at sector %lu has failed", lane->range.sector);
    for (uint64_t i = 0; lane->header.type == VIRTIO_BLK_T_IN && i < lane->range.num_sectors; i++) {
        uint64_t sector = lane->range.sector + i;

        if (!holds(lane->data[i], sector * VIRTIO_BLK_SECTOR, VIRTIO_BLK_SECTOR, stamps[sector]))
            panic("sector %lu differs", sector);
    }
}

/* The requests of a round follow one another, so that they share clusters but no sector. */
static void random_round(struct disk *disk, struct lane *lanes, uint64_t *state, uint16_t stamp)
{
    static const uint32_t types[] = {VIRTIO_BLK_T_IN, VIRTIO_BLK_T_IN, VIRTIO_BLK_T_OUT,
                                     VIRTIO_BLK_T_OUT, VIRTIO_BLK_T_WRITE_ZEROES};
    uint64_t sector = draw(state, RANDOM_SECTORS - LANES * LANE_SECTORS);
    struct virtq_used_elem used;

    for (struct lane *lane = lanes; lane < lanes + LANES; lane++) {
        uint32_t count = 1 + (uint32_t)draw(state, draw(state, 2) ? LANE_SECTORS : 8);

        lane->range = (struct virtio_blk_range){sector, count, 0};
        start_lane(disk, lane, types[draw(state, ARRAY_SIZE(types))], stamp);
        sector += count;
    }
    for (unsigned left = LANES; left > 0; left--) {
        while (!driver_take(&disk->queue, &used))
            time_sleep(NAP_US);
    }
    for (unsigned i = 0; i < LANES; i++)
        check_lane(&lanes[i]);
}

/* Returns the sum of each sector's stamp times its number, from 1. */
static uint64_t work_at_random(struct disk *disk, uint64_t rounds, uint64_t state)
{
    struct lane *lanes = memory_allocate(LANES * sizeof(*lanes));
    uint64_t sum = 0;

    for (size_t i = 0; i < RANDOM_SECTORS; i++)
        stamps[i] = BASE_STAMP;
    for (uint64_t round = 1; round <= rounds; round++) {
        random_round(disk, lanes, &state, (uint16_t)round);
        if (round % LANES == 0)
            print("round %lu\n", round);
    }
    for (size_t i = 0; i < RANDOM_SECTORS; i++)
        sum += stamps[i] * (i + 1);
    return sum;
}

/* Returns how the first range that failed went, or "ok". */
static const char *transfer_ranges(struct disk *disk, const uint64_t at[ARGUMENTS], bool write)
{
    const char *result = "ok";

    for (uint64_t i = 0; i < max_u64(at[TIMES], 1) && strcmp(result, "ok") == 0; i++) {
        uint64_t offset = at[OFFSET] + i * at[STRIDE];

        if (!write)
            result = read_range(disk, offset, at[SIZE], at[STAMP]);
        else if (!write_range(disk, offset, at[SIZE], at[STAMP]))
            result = "error";
    }
    return result;
}

static void run(const char *word, int length)
{
    const char *rest = word;
    uint64_t at[ARGUMENTS] = {0};
    struct disk *disk;

    while (*rest >= 'a')
        rest++;
    for (unsigned i = 0; i < ARGUMENTS && parse_word(&rest, ":") && parse_number(&rest, &at[i]);)
        i++;
    disk = &disks[at[DISK] % MAX_DISKS];
    rest = word;
    if (parse_word(&rest, "size")) {
        print("%.*s %lu/%lu/%s\n", length, word, size_of(disk),
              read_config(disk, offsetof(struct virtio_blk_config, blk_size)),
              disk->driver.features & VIRTIO_BLK_F_RO ? "ro" : "rw");
    } else if (parse_word(&rest, "write")) {
        print("%.*s %s\n", length, word, transfer_ranges(disk, at, true));
    } else if (parse_word(&rest, "read")) {
        print("%.*s %s\n", length, word, transfer_ranges(disk, at, false));
    } else if (parse_word(&rest, "zero")) {
        print("%.*s %s\n", length, word, clear_range(disk, VIRTIO_BLK_T_WRITE_ZEROES, at));
    } else if (parse_word(&rest, "discard")) {
        print("%.*s %s\n", length, word, clear_range(disk, VIRTIO_BLK_T_DISCARD, at));
    } else if (parse_word(&rest, "random")) {
        print("sum %lu\n", work_at_random(disk, at[DISK + 1], at[DISK + 2]));
    } else if (parse_word(&rest, "flush")) {
        print("%.*s %s\n", length, word, request(disk, VIRTIO_BLK_T_FLUSH, 0, 0) ? "ok" : "error");
    } else if (parse_word(&rest, "churn") && at[DISK + 1] > 0) {
        churn(disk, at[DISK + 1]);
    } else if (parse_word(&rest, "cycle") && at[DISK + 1] > 0) {
        cycle(disk, at[DISK + 1]);
    } else if (parse_word(&rest, "key")) {
        print("key?\n");
        while (serial_get() < 0)
            time_sleep(KEY_NAP_US);
    } else if (parse_word(&rest, "wait")) {
        print("waiting\n");
        for (;;)
            interrupts_wait();
    }
}

void guest_main(void)
{
    apic_enable(XAPIC);
    buffer = memory_allocate(BUFFER_SIZE);
    has_ide = ata_open(memory_allocate(PAGE_SIZE));
    find_disks();
    for (const char *word = command_line; *word;) {
        const char *space = strchr(word, ' ');
        size_t length = space ? (size_t)(space - word) : strlen(word);

        run(word, (int)length);
        word += length + (space != NULL);
    }
}

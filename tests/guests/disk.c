/*
 * Works on its virtio disks as the words of its command line say, and prints how each went:
 *
 *     size:DISK                     its bytes, its sector size, and whether it is read-only
 *     write:DISK:OFFSET:SIZE:STAMP  each 8 bytes hold the stamp, and their place on the disk
 *     read:DISK:OFFSET:SIZE:STAMP   expects the same
 *     write:...:TIMES:STRIDE        either of those so many times, at offsets that far apart
 *     flush:DISK
 *     churn:DISK:SIZE               without end: writes stamp n to the next SIZE bytes, and flushes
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
#define QUEUE_SIZE  16
#define BUFFER_SIZE (256 * KIB)
#define STAMP_SHIFT 48
#define NAP_US      200
#define KEY_NAP_US  10000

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
    const uint64_t wanted = VIRTIO_BLK_F_FLUSH | VIRTIO_BLK_F_RO | VIRTIO_BLK_F_BLK_SIZE;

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
        for (size_t i = 0; i < part / sizeof(*buffer); i++) {
            if (buffer[i] != stamped(offset + done, stamp) + i)
                return "differs";
        }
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
    } else if (parse_word(&rest, "flush")) {
        print("%.*s %s\n", length, word, request(disk, VIRTIO_BLK_T_FLUSH, 0, 0) ? "ok" : "error");
    } else if (parse_word(&rest, "churn") && at[DISK + 1] > 0) {
        churn(disk, at[DISK + 1]);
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

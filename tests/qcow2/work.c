/*
 * Does seeded random work on a qcow2 file, on a drive with a write cache that power cuts empty:
 *
 *     work SEED STEPS CUTS EXPECTED TOP [BACKING...]
 *
 * EXPECTED is a raw file of what the disk holds, before and after. A name that ends in .raw is raw.
 * A cut keeps any of the unflushed sectors, and every sector of the disk must then be what it was
 * at the last flush, or something that was written to it since.
 */
#include <stdio.h>
#include <stdlib.h>

#include "formats/qcow2/qcow2.h"

#define SECTOR     512
#define MAX_FILE   (64 * MIB)
#define MAX_WRITES (256 * KIB)
#define MAX_STEP   (200 * KIB)

#define REQUIRE(condition) ((condition) ? (void)0 : fail(__LINE__, #condition))

struct sector_write {
    uint64_t offset;
    uint8_t data[SECTOR];
};

struct writes {
    struct sector_write at[MAX_WRITES];
    size_t count;
};

static struct qcow2 disk;
static uint8_t buffer[QCOW2_BUFFER_SIZE];
static uint8_t *files[QCOW2_MAX_LAYERS]; /* with all that is in the drive's cache */
static struct writes replaced;           /* what the unflushed writes have written over */
static uint64_t until_cut;               /* writes and flushes; 0 if no cut is due */
static bool is_cut;

static uint8_t *expected;
static struct writes earlier; /* what sectors of the disk have held since the last flush */

static NORETURN void fail(int line, const char *condition)
{
    fprintf(stderr, "line %d: %s (%s)\n", line, condition, disk.problem ? disk.problem : "");
    _Exit(1);
}

static uint64_t below(uint64_t limit)
{
    return (uint64_t)random() % limit;
}

static void remember(struct writes *writes, const uint8_t *data, uint64_t offset, uint64_t size)
{
    for (uint64_t at = offset; at < offset + size; at += SECTOR) {
        REQUIRE(writes->count < MAX_WRITES);
        writes->at[writes->count].offset = at;
        memcpy(writes->at[writes->count++].data, data + at, SECTOR);
    }
}

static bool move(struct qcow2 *image, enum qcow2_io what, unsigned layer, uint64_t offset,
                 uint32_t size)
{
    REQUIRE(is_aligned(offset | size, SECTOR) && offset + size <= MAX_FILE);
    if (what == QCOW2_IO_READ)
        memcpy(image->buffer, files[layer] + offset, size);
    if (what == QCOW2_IO_READ || what == QCOW2_IO_BREATHE)
        return true;
    REQUIRE(layer == 0);
    is_cut |= until_cut && --until_cut == 0;
    if (is_cut)
        return false;
    if (what == QCOW2_IO_FLUSH)
        replaced.count = 0;
    remember(&replaced, files[0], offset, size);
    memcpy(files[0] + offset, image->buffer, size);
    return true;
}

/* Takes each sector back by any number of its unflushed writes. */
static void lose_cache(void)
{
    uint64_t odds = 2 + below(8);

    while (replaced.count > 0) {
        const struct sector_write *write = &replaced.at[--replaced.count];

        if (below(odds) == 0 || odds == 2)
            memcpy(files[0] + write->offset, write->data, SECTOR);
    }
}

static void recover(void)
{
    uint64_t size = disk.layers->size;
    uint8_t *found = malloc(size);

    lose_cache();
    is_cut = false;
    REQUIRE(qcow2_open(&disk) && qcow2_verify(&disk) && qcow2_read(&disk, 0, found, size));
    for (; earlier.count > 0; earlier.count--) {
        const struct sector_write *write = &earlier.at[earlier.count - 1];

        if (memcmp(found + write->offset, write->data, SECTOR) == 0)
            memcpy(expected + write->offset, write->data, SECTOR);
    }
    REQUIRE(memcmp(found, expected, size) == 0);
    free(found);
}

static bool discard(uint64_t offset, uint64_t size)
{
    uint64_t cluster = BIT(disk.layers->cluster_bits);
    uint64_t first = align_up(offset, cluster);
    uint64_t end = offset + size;

    if (end < disk.layers->size)
        end = align_down(end, cluster);
    if (first < end && (disk.layers->version > 2 || disk.layer_count == 1))
        memset(expected + first, 0, end - first);
    return qcow2_discard(&disk, offset, size);
}

static bool step(void)
{
    static uint8_t data[MAX_STEP];
    uint64_t offset = below(disk.layers->size / SECTOR) * SECTOR;
    uint64_t size = (1 + below(below(2) ? 8 : MAX_STEP / SECTOR)) * SECTOR;
    uint64_t kind = below(10);

    size = min_u64(size, disk.layers->size - offset);
    if (kind == 0)
        return qcow2_commit(&disk);
    if (kind == 1 && !qcow2_flush(&disk))
        return false;
    if (kind == 1)
        earlier.count = 0;
    if (kind <= 3)
        return qcow2_read(&disk, offset, data, size) && memcmp(data, expected + offset, size) == 0;
    remember(&earlier, expected, offset, size);
    if (kind == 4)
        return discard(offset, size);
    memset(expected + offset, 0, size);
    if (kind == 5)
        return qcow2_zero(&disk, offset, size);
    for (uint64_t at = offset; at < offset + size; at += SECTOR / 2)
        *(uint64_t *)(expected + at) = (uint64_t)random();
    return qcow2_write(&disk, offset, expected + offset, size);
}

static uint64_t load(const char *path, uint8_t **data)
{
    FILE *file = fopen(path, "rb");
    size_t size;

    REQUIRE(file);
    *data = calloc(1, MAX_FILE);
    size = fread(*data, 1, MAX_FILE, file);
    fclose(file);
    return align_up(size, SECTOR);
}

static void store(const char *path, const uint8_t *data, uint64_t size)
{
    FILE *file = fopen(path, "wb");

    REQUIRE(file && fwrite(data, 1, size, file) == size && fclose(file) == 0);
}

int main(int count, char **words)
{
    enum {
        SEED = 1,
        STEPS,
        CUTS,
        EXPECTED,
        TOP
    };
    uint64_t steps = strtoul(words[STEPS], NULL, 0);
    uint64_t cuts = strtoul(words[CUTS], NULL, 0);
    uint64_t size = load(words[EXPECTED], &expected);
    uint64_t longest = 0;

    srandom((unsigned)strtoul(words[SEED], NULL, 0));
    disk.io = move;
    disk.buffer = buffer;
    disk.sector_size = SECTOR;
    disk.is_writable = true;
    for (char **word = words + TOP; word < words + count; word++, disk.layer_count++)
        disk.layers[disk.layer_count] = (struct qcow2_layer){
            .is_raw = strstr(*word, ".raw"), .length = load(*word, &files[disk.layer_count])};
    REQUIRE(qcow2_open(&disk) && qcow2_verify(&disk));
    longest = qcow2_full_length(disk.layers, disk.layers->length);
    /* A longer EXPECTED makes the disk grow. */
    if (size > disk.layers->size) {
        REQUIRE(qcow2_grow(&disk, size));
        longest = qcow2_full_length(disk.layers, disk.layers->length);
    }
    for (; cuts > 0; cuts--) {
        for (until_cut = 1 + below(steps); step();)
            continue;
        REQUIRE(is_cut);
        recover();
        longest = MAX_FILE;
    }
    for (; steps > 0; steps--)
        REQUIRE(step());
    REQUIRE(qcow2_flush(&disk) && disk.layers->length <= longest);
    store(words[TOP], files[0], disk.layers->length);
    store(words[EXPECTED], expected, size);
    return 0;
}

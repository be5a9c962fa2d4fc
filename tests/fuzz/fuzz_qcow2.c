/*
 * qcow2, on a chain of two small images that are made here and may then be spoilt. Unspoilt, the
 * disk must hold what was written. Spoilt, only the first layer may be written, in whole sectors.
 */
#include <zlib.h>
#include <zstd.h>

#include "formats/qcow2/inside.h"
#include "tests/fuzz/fuzz.h"

#define SECTOR     512
#define DISK_SIZE  (96 * KIB)
#define FILE_SIZE  (256 * KIB)
#define MAX_STEP   (16 * SECTOR)
#define MAX_BREATH 20
#define MAX_MOVES  20000

/* The clusters of a new image. */
enum {
    REFCOUNT_TABLE = 1,
    REFCOUNT_BLOCK,
    L1_TABLE,
    L2_TABLE,
    PACKED_DATA,
    CLUSTERS,
};

static struct qcow2 disk;
static uint8_t buffer[QCOW2_BUFFER_SIZE];
static uint8_t files[2][FILE_SIZE];
static uint8_t expected[DISK_SIZE];
static unsigned breaths;
static unsigned moves;

static bool move(struct qcow2 *image, enum qcow2_io what, unsigned layer, uint64_t offset,
                 uint32_t size)
{
    REQUIRE(layer < image->layer_count && size <= QCOW2_BUFFER_SIZE);
    REQUIRE(is_aligned(offset | size, SECTOR) && (what == QCOW2_IO_READ || layer == 0));
    REQUIRE(what != QCOW2_IO_READ || offset + size <= image->layers[layer].length);
    breaths += what == QCOW2_IO_BREATHE;
    if (breaths > MAX_BREATH || ++moves > MAX_MOVES || offset > FILE_SIZE - size)
        return false;
    if (what == QCOW2_IO_READ)
        memcpy(buffer, files[layer] + offset, size);
    else
        memcpy(files[layer] + offset, buffer, size);
    return true;
}

static void pack(uint8_t *to, const uint8_t *from, unsigned size, bool uses_zstd)
{
    z_stream stream = {
        .next_in = (uint8_t *)from, .avail_in = size, .next_out = to, .avail_out = size};

    if (uses_zstd) {
        ZSTD_compress(to, size, from, size, 1);
        return;
    }
    deflateInit2(&stream, 1, Z_DEFLATED, -12, 1, Z_DEFAULT_STRATEGY);
    deflate(&stream, Z_FINISH);
    deflateEnd(&stream);
}

/* Its first cluster is compressed. */
static void make_image(uint8_t *file, bool has_backing)
{
    unsigned bits = 9 + fuzz_below(3);
    unsigned order = fuzz_below(7);
    uint64_t cluster = BIT(bits);
    bool uses_zstd = fuzz_flag();
    const struct {
        uint64_t offset, size, value;
    } fields[] = {
        {0, 4, 0x514649fb},
        {4, 4, 3},
        {8, 8, 128},
        {16, 4, has_backing},
        {20, 4, bits},
        {24, 8, DISK_SIZE},
        {36, 4, 3},
        {40, 8, L1_TABLE * cluster},
        {48, 8, REFCOUNT_TABLE * cluster},
        {56, 4, 1},
        {72, 8, uses_zstd ? 8 : 0},
        {96, 4, order},
        {104, 1, uses_zstd},
        {REFCOUNT_TABLE * cluster, 8, REFCOUNT_BLOCK * cluster},
        {L1_TABLE * cluster, 8, L2_TABLE * cluster | ENTRY_COPIED},
        {L2_TABLE * cluster, 8, PACKED_DATA * cluster | ENTRY_COMPRESSED},
    };

    memset(file, 0, FILE_SIZE);
    for (size_t i = 0; i < ARRAY_SIZE(fields); i++)
        big_endian_put(file + fields[i].offset, (unsigned)fields[i].size, fields[i].value);
    for (unsigned i = 0; i < CLUSTERS; i++) {
        unsigned bit = order < 3 ? i << order : ((i + 1) << order) - 8;

        file[REFCOUNT_BLOCK * cluster + bit / 8] |= (uint8_t)BIT(bit % 8);
    }
    for (unsigned at = 0; at < cluster; at++)
        expected[at] = (uint8_t)(at % 7 + bits);
    pack(file + PACKED_DATA * cluster, expected, (unsigned)cluster, uses_zstd);
}

static bool step(bool is_spoilt)
{
    static uint8_t data[MAX_STEP];
    uint64_t offset = fuzz_below(DISK_SIZE / SECTOR) * SECTOR;
    uint64_t size = min_u64((1 + fuzz_below(MAX_STEP / SECTOR)) * SECTOR, DISK_SIZE - offset);

    switch (fuzz_below(6)) {
    case 0:
        return qcow2_read(&disk, offset, data, size) &&
               (is_spoilt || memcmp(data, expected + offset, size) == 0);
    case 1:
        memset(expected + offset, 0, size);
        return qcow2_zero(&disk, offset, size);
    case 2:
        return qcow2_discard(&disk, offset, size) &&
               qcow2_read(&disk, offset, expected + offset, size);
    case 3:
        return qcow2_grow(&disk, fuzz_magnitude(is_spoilt ? 64 : 23)) && qcow2_commit(&disk) &&
               qcow2_open(&disk) && qcow2_verify(&disk);
    default:
        memset(expected + offset, fuzz_byte(), size);
        return qcow2_write(&disk, offset, expected + offset, size);
    }
}

void fuzz_run(void)
{
    bool is_spoilt = fuzz_flag();

    disk.io = move;
    disk.buffer = buffer;
    disk.sector_size = SECTOR;
    disk.is_writable = true;
    disk.layer_count = 1 + fuzz_flag();
    memset(expected, 0, sizeof(expected));
    for (unsigned i = disk.layer_count; i-- > 0;) {
        make_image(files[i], i + 1 < disk.layer_count);
        disk.layers[i] = (struct qcow2_layer){.length = CLUSTERS * 2 * KIB};
        for (unsigned count = is_spoilt ? fuzz_below(6) : 0; count > 0; count--)
            files[i][fuzz_below(CLUSTERS * 4) * SECTOR + fuzz_below(112)] = fuzz_byte();
    }
    breaths = moves = 0;
    if (!qcow2_open(&disk)) {
        REQUIRE(is_spoilt && disk.problem);
        return;
    }
    for (unsigned count = 0; count < 64 && fuzz_has_more(); count++) {
        breaths = moves = 0;
        if (!step(is_spoilt))
            REQUIRE(is_spoilt && disk.problem && disk.problem_layer < disk.layer_count);
        /* What the failed step has left in `disk` may be half an opening. */
        if (disk.problem && !qcow2_open(&disk))
            return;
    }
}

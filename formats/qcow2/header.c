/* Reads, judges, updates and makes the header of a qcow2 layer. */
#include "formats/qcow2/inside.h"

/* Each field's offset and size. */
#define MAGIC                   0, 4
#define VERSION                 4, 4
#define BACKING_FILE_OFFSET     8, 8
#define BACKING_FILE_SIZE       16, 4
#define CLUSTER_BITS            20, 4
#define SIZE                    24, 8
#define CRYPT_METHOD            32, 4
#define L1_SIZE                 36, 4
#define L1_TABLE_OFFSET         40, 8
#define REFCOUNT_TABLE_OFFSET   48, 8
#define REFCOUNT_TABLE_CLUSTERS 56, 4
#define NB_SNAPSHOTS            60, 4
#define INCOMPATIBLE_FEATURES   72, 8
#define AUTOCLEAR_FEATURES      88, 8
#define REFCOUNT_ORDER          96, 4
#define HEADER_LENGTH           100, 4
#define COMPRESSION_TYPE        104, 1

#define V2_LENGTH 72
#define V3_LENGTH 104

/* A new image has one extension, then 8 zeros that end the list, and then the name. */
#define EXTENSION_TYPE   104, 4
#define EXTENSION_LENGTH 108, 4
#define EXTENSION_DATA   112
#define BACKING_NAME     128
#define BACKING_FORMAT   0xe2792aca
#define MAX_NAME         255

#define QCOW_MAGIC 0x514649fb

#define INCOMPATIBLE_DIRTY       BIT(0)
#define INCOMPATIBLE_CORRUPT     BIT(1)
#define INCOMPATIBLE_DATA_FILE   BIT(2)
#define INCOMPATIBLE_COMPRESSION BIT(3)
#define INCOMPATIBLE_EXTENDED_L2 BIT(4)
#define INCOMPATIBLE_KNOWN       (BIT(5) - 1)
#define AUTOCLEAR_BITMAPS        BIT(0)
#define COMPRESSION_ZSTD         1

#define MIN_CLUSTER_BITS     9
#define MAX_CLUSTER_BITS     21
#define USUAL_CLUSTER_BITS   16
#define USUAL_REFCOUNT_ORDER 4
#define MAX_REFCOUNT_ORDER   6

/* The clusters of a new image, after the header. */
enum {
    NEW_REFCOUNT_TABLE = 1,
    NEW_REFCOUNT_BLOCK,
    NEW_L1_TABLE,
};

static uint64_t get(const uint8_t *header, unsigned offset, unsigned size)
{
    return big_endian_get(header + offset, size);
}

static void put(uint8_t *header, unsigned offset, unsigned size, uint64_t value)
{
    big_endian_put(header + offset, size, value);
}

static const char *judge_reading(const uint8_t *header)
{
    uint64_t features = get(header, INCOMPATIBLE_FEATURES);

    if (get(header, CRYPT_METHOD))
        return "is encrypted, which is not supported";
    if (features & INCOMPATIBLE_DATA_FILE)
        return "has an external data file, which is not supported";
    if (features & INCOMPATIBLE_EXTENDED_L2)
        return "has extended L2 entries (subclusters), which are not supported";
    if (features & ~INCOMPATIBLE_KNOWN)
        return "has an incompatible feature that is unknown";
    if (features & INCOMPATIBLE_COMPRESSION && get(header, COMPRESSION_TYPE) > COMPRESSION_ZSTD)
        return "has a compression type other than zlib and zstd";
    if (get(header, CLUSTER_BITS) - MIN_CLUSTER_BITS > MAX_CLUSTER_BITS - MIN_CLUSTER_BITS ||
        get(header, REFCOUNT_ORDER) > MAX_REFCOUNT_ORDER)
        return "is damaged: its size of clusters or refcounts cannot be";
    return get(header, SIZE) > QCOW2_MAX_SIZE ? "holds a disk of more than 256 TiB" : NULL;
}

static const char *judge_writing(const uint8_t *header)
{
    if (get(header, INCOMPATIBLE_FEATURES) & INCOMPATIBLE_CORRUPT)
        return "is marked as corrupt: repair it with `qemu-img check -r all`";
    if (get(header, INCOMPATIBLE_FEATURES) & INCOMPATIBLE_DIRTY)
        return "has dirty lazy refcounts: repair it with `qemu-img check -r all`";
    if (get(header, NB_SNAPSHOTS))
        return "has internal snapshots, so it can only be readonly or volatile";
    if (get(header, AUTOCLEAR_FEATURES) & AUTOCLEAR_BITMAPS)
        return "has persistent bitmaps, so it can only be readonly or volatile";
    if (get(header, AUTOCLEAR_FEATURES))
        return "has an autoclear feature that is unknown, so it cannot be written";
    return NULL;
}

static void take_fields(struct qcow2_layer *layer, const uint8_t *header)
{
    layer->size = get(header, SIZE);
    layer->cluster_bits = (unsigned)get(header, CLUSTER_BITS);
    layer->refcount_order = (unsigned)get(header, REFCOUNT_ORDER);
    layer->uses_zstd = get(header, INCOMPATIBLE_FEATURES) & INCOMPATIBLE_COMPRESSION &&
                       get(header, COMPRESSION_TYPE) == COMPRESSION_ZSTD;
    layer->backing_size = (uint32_t)get(header, BACKING_FILE_SIZE);
    layer->backing_offset = layer->backing_size ? get(header, BACKING_FILE_OFFSET) : 0;
    layer->l1_offset = get(header, L1_TABLE_OFFSET);
    layer->l1_entries = get(header, L1_SIZE);
    layer->refcounts_offset = get(header, REFCOUNT_TABLE_OFFSET);
    layer->refcounts_entries =
        get(header, REFCOUNT_TABLE_CLUSTERS) * cluster_size(layer) / ENTRY_SIZE;
}

static bool has_table(const struct qcow2_layer *layer, uint64_t offset, uint64_t entries)
{
    return offset > 0 && offset < layer->length && is_aligned(offset, cluster_size(layer)) &&
           entries > 0 && entries <= MAX_TABLE_SIZE / ENTRY_SIZE;
}

static const char *judge_layout(const struct qcow2 *disk, unsigned index)
{
    const struct qcow2_layer *layer = &disk->layers[index];

    if (layer->size == 0)
        return "holds an empty disk";
    if (!has_table(layer, layer->l1_offset, layer->l1_entries) ||
        !has_table(layer, layer->refcounts_offset, layer->refcounts_entries) ||
        layer->l1_entries < l1_entries_for(layer, layer->size))
        return "is damaged or cut short: its header does not lead to its tables";
    if (cluster_size(layer) < disk->sector_size)
        return "has clusters that are smaller than the sectors of its drive";
    if (layer->backing_offset && index + 1 == disk->layer_count)
        return "needs a backing file, and none is named for it";
    if (!layer->backing_offset && index + 1 < disk->layer_count)
        return "has no backing file, but one is named for it";
    return NULL;
}

static const char *judge(struct qcow2 *disk, unsigned index, uint8_t *header)
{
    struct qcow2_layer *layer = &disk->layers[index];
    const char *problem;

    layer->version = (uint32_t)get(header, VERSION);
    if (get(header, MAGIC) != QCOW_MAGIC)
        return "is not a qcow2 image";
    if (layer->version != 2 && layer->version != 3)
        return "has a version of qcow other than 2 and 3";
    if (layer->version == 2) {
        memset(header + V2_LENGTH, 0, V3_LENGTH - V2_LENGTH);
        put(header, REFCOUNT_ORDER, USUAL_REFCOUNT_ORDER);
    }
    problem = judge_reading(header);
    if (!problem && index == 0 && disk->is_writable)
        problem = judge_writing(header);
    if (problem)
        return problem;
    take_fields(layer, header);
    return judge_layout(disk, index);
}

static void forget_all(struct qcow2 *disk)
{
    memset(&disk->problem, 0, offsetof(struct qcow2, tables) - offsetof(struct qcow2, problem));
    disk->first_free = 1;
}

bool qcow2_open(struct qcow2 *disk)
{
    forget_all(disk);
    for (unsigned index = 0; index < disk->layer_count; index++) {
        struct qcow2_layer *layer = &disk->layers[index];
        const char *problem;

        layer->size = layer->length;
        if (layer->is_raw)
            continue;
        if (!qcow2_load(disk, index, 0, disk->piece, disk->sector_size))
            return false;
        problem = judge(disk, index, disk->piece);
        if (problem)
            return qcow2_fail(disk, index, problem);
    }
    return true;
}

static void put_tables(uint8_t *header, const struct qcow2_layer *layer)
{
    put(header, SIZE, layer->size);
    put(header, L1_SIZE, layer->l1_entries);
    put(header, L1_TABLE_OFFSET, layer->l1_offset);
    put(header, REFCOUNT_TABLE_OFFSET, layer->refcounts_offset);
    put(header, REFCOUNT_TABLE_CLUSTERS,
        layer->refcounts_entries * ENTRY_SIZE / cluster_size(layer));
}

/* The fields lie in one sector, which a drive writes whole or not at all. */
bool qcow2_update_header(struct qcow2 *disk)
{
    bool is_read = qcow2_write_back(disk) && qcow2_barrier(disk) &&
                   qcow2_load(disk, 0, 0, disk->piece, disk->sector_size);

    put_tables(disk->piece, disk->layers);
    disk->is_broken =
        !is_read || !qcow2_store(disk, 0, disk->piece, disk->sector_size) || !qcow2_barrier(disk);
    return !disk->is_broken;
}

/* Each terminator falls among the zeros that follow its text, and is not counted. */
static void put_backing(uint8_t *header, const char *name, const char *format)
{
    put(header, EXTENSION_TYPE, BACKING_FORMAT);
    put(header, EXTENSION_LENGTH, strlen(format));
    memcpy(header + EXTENSION_DATA, format, strlen(format) + 1);
    put(header, BACKING_FILE_OFFSET, BACKING_NAME);
    put(header, BACKING_FILE_SIZE, strlen(name));
    memcpy(header + BACKING_NAME, name, strlen(name) + 1);
}

bool qcow2_create(struct qcow2 *disk, uint64_t size, const char *backing, bool backing_is_raw)
{
    const uint64_t cluster = BIT(USUAL_CLUSTER_BITS);
    struct qcow2_layer *layer = disk->layers;
    uint8_t *header = disk->piece;
    uint64_t end;

    forget_all(disk);
    if (size == 0 || size > QCOW2_MAX_SIZE || (backing && strlen(backing) > MAX_NAME))
        return qcow2_fail(disk, 0, "cannot have that size or backing file");
    layer->size = size;
    layer->cluster_bits = USUAL_CLUSTER_BITS;
    layer->refcount_order = USUAL_REFCOUNT_ORDER;
    layer->l1_offset = NEW_L1_TABLE * cluster;
    layer->l1_entries = l1_entries_for(layer, size);
    layer->refcounts_offset = NEW_REFCOUNT_TABLE * cluster;
    layer->refcounts_entries = cluster / ENTRY_SIZE;
    end = align_up(layer->l1_offset + layer->l1_entries * ENTRY_SIZE, cluster);

    memset(header, 0, disk->sector_size);
    put(header, MAGIC, QCOW_MAGIC);
    put(header, VERSION, 3);
    put(header, CLUSTER_BITS, USUAL_CLUSTER_BITS);
    put(header, REFCOUNT_ORDER, USUAL_REFCOUNT_ORDER);
    put(header, HEADER_LENGTH, V3_LENGTH);
    put_tables(header, layer);
    if (backing)
        put_backing(header, backing, backing_is_raw ? "raw" : "qcow2");
    return qcow2_clear_table(disk, 0, end) && qcow2_store(disk, 0, header, disk->sector_size) &&
           qcow2_set_entry(disk, layer->refcounts_offset, 0, NEW_REFCOUNT_BLOCK * cluster,
                           QCOW2_NEW_REFCOUNTS) &&
           qcow2_take(disk, 0, end) && qcow2_flush(disk);
}

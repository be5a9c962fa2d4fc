/* Writes a pool: a new one, or the next text of one that exists. */
#include "formats/pool/layout.h"
#include "formats/pool/name.h"
#include "lib/format.h"
#include "lib/string.h"

#define GROUP_NAME "ephor"

/* The label and the metadata take this share of a new pool's disk, within the limits. */
#define HEAD_SHARE 64
#define MOST_HEAD  (16 * MIB)

/* With texts of at most this share of the area, the next always fits beside the last. */
#define TEXT_SHARE 3

#define LINE_ROOM 512 /* more than one put() adds */

static struct {
    const struct pool_io *io;
    struct lvm_range room; /* for the new text, within the area */
    uint64_t size;         /* of the text so far */
    uint32_t crc;
    bool has_failed;
    size_t waiting; /* in `chunk` */
    char chunk[POOL_CHUNK + LINE_ROOM];
} out;

/* Writes the chunk's first bytes, with zeros up to a whole block. What does not fit is dropped. */
static void emit(size_t size)
{
    uint32_t padded = (uint32_t)align_up(size, POOL_BLOCK);

    memset(out.chunk + size, 0, padded - size);
    out.crc = lvm_crc_add(out.crc, out.chunk, size);
    if (!out.has_failed && out.size + padded <= out.room.size)
        out.has_failed = !out.io->write(
            out.io->context, LVM_AREA_START + out.room.offset + out.size, out.chunk, padded);
    out.size += size;
    out.waiting -= size;
    memmove(out.chunk, out.chunk + size, out.waiting);
}

static PRINTF(1, 2) void put(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    out.waiting += format_list(out.chunk + out.waiting, LINE_ROOM, pattern, arguments);
    va_end(arguments);
    if (out.waiting >= POOL_CHUNK)
        emit(POOL_CHUNK);
}

static void put_id(const char id[POOL_ID_SIZE])
{
    put("id = \"%.6s-%.4s-%.4s-%.4s-%.4s-%.4s-%.6s\"\n", id, id + 6, id + 10, id + 14, id + 18,
        id + 22, id + 26);
}

static void put_volume(const struct pool_entry *entry, const struct pool_run *runs)
{
    const struct pool_record *record = &entry->record;
    uint64_t start = 0;

    put("%s {\n", record->name);
    put_id(record->id);
    put("status = [\"READ\", \"WRITE\", \"VISIBLE\"]\n"
        "tags = [\"" POOL_TAG "kind=%s\", \"" POOL_TAG "format=%s\", \"" POOL_TAG "size=%lu\"",
        pool_kind_words[record->kind], pool_format_words[record->format], record->size);
    if (*record->parent)
        put(", \"" POOL_TAG "parent=%s\"", record->parent);
    if (*record->note)
        put(", \"" POOL_TAG "note=%s\"", record->note);
    put("]\ncreation_time = %lu\ncreation_host = \"" GROUP_NAME "\"\nsegment_count = %u\n",
        record->time, entry->run_count);
    for (uint32_t i = 0; i < entry->run_count; start += runs[i++].count)
        put("segment%u {\nstart_extent = %lu\nextent_count = %u\ntype = \"striped\"\n"
            "stripe_count = 1\nstripes = [\"pv0\", %u]\n}\n",
            i + 1, start, runs[i].count, runs[i].first);
    put("}\n");
}

/* `contents` is NULL for a new pool. */
static void put_text(const struct pool_group *group, const struct pool_contents *contents,
                     uint64_t time)
{
    put("%s {\n", group->name);
    put_id(group->id);
    put("seqno = %lu\nformat = \"lvm2\"\nstatus = [\"RESIZEABLE\", \"READ\", \"WRITE\"]\n"
        "tags = [\"" POOL_VERSION_TAG "%u\"]\nextent_size = %llu\nmax_lv = 0\nmax_pv = 0\n"
        "metadata_copies = 0\nphysical_volumes {\npv0 {\n",
        group->sequence, POOL_VERSION, POOL_EXTENT / LVM_SECTOR);
    put_id(group->disk_id);
    put("status = [\"ALLOCATABLE\"]\ndev_size = %lu\npe_start = %lu\npe_count = %u\n}\n}\n",
        out.io->disk_size / LVM_SECTOR, group->data_start / LVM_SECTOR, group->extent_count);
    if (contents && contents->volume_count > 0) {
        const struct pool_run *runs = contents->runs;

        put("logical_volumes {\n");
        for (uint32_t i = 0; i < contents->volume_count; runs += contents->volumes[i++].run_count)
            put_volume(&contents->volumes[i], runs);
        put("}\n");
    }
    put("}\ncontents = \"Text Format Volume Group\"\nversion = 1\ndescription = \"Ephor's pool\"\n"
        "creation_host = \"" GROUP_NAME "\"\ncreation_time = %lu\n",
        time);
    out.chunk[out.waiting++] = '\0';
    emit(out.waiting);
}

/* The larger stretch of whole blocks that holds neither the area's header nor its present text. */
static struct lvm_range find_room(const struct pool_group *group)
{
    uint64_t end = group->text_offset + group->text_size;
    uint64_t wrapped = end > group->area_size ? end - group->area_size : 0;
    uint64_t first = align_up(LVM_SECTOR + wrapped, POOL_BLOCK);
    uint64_t before = max_u64(align_down(group->text_offset, POOL_BLOCK), first) - first;
    uint64_t after = group->area_size - min_u64(align_up(end, POOL_BLOCK), group->area_size);

    return before >= after ? (struct lvm_range){first, before}
                           : (struct lvm_range){group->area_size - after, after};
}

/* The rest of the header's block may hold a text that LVM has written, so it stays. */
static bool point_at_text(const struct pool_io *io, const struct pool_group *group)
{
    struct lvm_area area = {
        .version = LVM_AREA_VERSION,
        .place = {LVM_AREA_START, group->area_size},
        .text = {group->text_offset, group->text_size},
        .text_crc = out.crc,
    };
    uint32_t crc;

    if (!io->read(io->context, LVM_AREA_START, out.chunk, POOL_BLOCK))
        return false;
    memcpy(area.magic, LVM_AREA_MAGIC, sizeof(area.magic));
    memset(out.chunk, 0, LVM_SECTOR);
    memcpy(out.chunk, &area, sizeof(area));
    crc = lvm_sector_crc(out.chunk, offsetof(struct lvm_area, magic));
    memcpy(out.chunk + offsetof(struct lvm_area, crc), &crc, sizeof(crc));
    return io->write(io->context, LVM_AREA_START, out.chunk, POOL_BLOCK) && io->flush(io->context);
}

static bool write_next(const struct pool_io *io, struct pool_group *group,
                       const struct pool_contents *contents, uint64_t time,
                       struct pool_problem *problem)
{
    uint64_t most = max_u64(group->area_size / TEXT_SHARE - 2 * POOL_BLOCK, group->text_size);
    struct pool_group next = *group;

    out.io = io;
    out.room = find_room(group);
    out.size = out.waiting = 0;
    out.crc = LVM_FIRST_CRC;
    out.has_failed = false;
    /* LVM keeps the number in 32 bits, and compares it only between a group's disks. */
    next.sequence = next.sequence % UINT32_MAX + 1;
    put_text(&next, contents, time);
    if (out.size > min_u64(out.room.size, most))
        return pool_refuse(problem, "its metadata is full: delete some volumes");
    next.text_offset = out.room.offset;
    next.text_size = out.size;
    if (out.has_failed || !io->flush(io->context) || !point_at_text(io, &next))
        return pool_refuse(problem, "its metadata cannot be written");
    *group = next;
    return true;
}

bool pool_store(const struct pool_io *io, struct pool_group *group,
                const struct pool_contents *contents, uint64_t time, struct pool_problem *problem)
{
    problem->text[0] = '\0';
    return pool_check(contents, group->extent_count, problem) &&
           write_next(io, group, contents, time, problem);
}

/* Writes the disk's first block, which has nothing but the label's sector, its second. */
static bool write_first_block(const struct pool_io *io, const void *sector,
                              struct pool_problem *problem)
{
    memset(out.chunk, 0, POOL_BLOCK);
    memcpy(out.chunk + LVM_SECTOR, sector, LVM_SECTOR);
    return (io->write(io->context, 0, out.chunk, POOL_BLOCK) && io->flush(io->context)) ||
           pool_refuse(problem, "its label cannot be written");
}

static bool write_label(const struct pool_io *io, const struct pool_group *group,
                        struct pool_problem *problem)
{
    union {
        char bytes[LVM_SECTOR];
        struct lvm_label label;
    } sector = {0};

    sector.label = (struct lvm_label){
        .sector = 1,
        .header_offset = offsetof(struct lvm_label, disk_id),
        .disk_size = io->disk_size,
        .data = {{group->data_start, 0}},
        .metadata = {{LVM_AREA_START, group->area_size}},
        .extension_version = LVM_EXTENSION_VERSION,
        .extension_flags = LVM_EXTENSION_USED,
    };
    memcpy(sector.label.id, LVM_LABEL_ID, sizeof(sector.label.id));
    memcpy(sector.label.type, LVM_LABEL_TYPE, sizeof(sector.label.type));
    memcpy(sector.label.disk_id, group->disk_id, POOL_ID_SIZE);
    sector.label.crc = lvm_sector_crc(&sector, offsetof(struct lvm_label, header_offset));
    return write_first_block(io, &sector, problem);
}

bool pool_format(const struct pool_io *io, const uint8_t seed[POOL_SEED_SIZE], uint64_t time,
                 struct pool_problem *problem)
{
    static const char mark[LVM_SECTOR] = POOL_UNFINISHED_MARK;
    uint64_t head = min_u64(align_up(io->disk_size / HEAD_SHARE, POOL_EXTENT), MOST_HEAD);
    struct pool_group group = {
        .data_start = head,
        .extent_count = pool_count_extents(io->disk_size, head),
        .name = GROUP_NAME,
        .area_size = head - LVM_AREA_START,
        .text_offset = LVM_SECTOR,
    };

    problem->text[0] = '\0';
    if (io->disk_size < POOL_MIN_DISK)
        return pool_refuse(problem, "its disk has less than 4M");
    memcpy(group.id, seed, POOL_ID_SIZE);
    memcpy(group.disk_id, seed + POOL_ID_SIZE, POOL_ID_SIZE);
    pool_spell_id(group.id);
    pool_spell_id(group.disk_id);
    return write_first_block(io, mark, problem) && write_next(io, &group, NULL, time, problem) &&
           write_label(io, &group, problem);
}

/*
 * New partitions go to the highest gap that holds them, and the pool to the start of the largest,
 * so that the pool has the free room behind it. Whatever is in its way nevertheless is moved up.
 */
#include "tools/update/plan.h"

#include <glib.h>
#include <string.h>

#include "formats/pool/pool.h"
#include "lib/parse.h"
#include "tools/payload.h"
#include "tools/report.h"

#define GRUB_LABEL     "EPHOR-grub"
#define PREVIOUS_LABEL "EPHOR-previous"

/* xorriso's name for the part of the ISO behind the FAT file system, where GRUB lies. */
#define ISO_TAIL_LABEL "Gap1"

/* A pool that takes the rest leaves room for this many sets of boot files, as they may grow. */
#define SPARE_VERSIONS 2

/* The BIOS boot partition: 21686148-6449-6E6F-744E-656564454649. */
static const uint8_t grub_type[GPT_GUID_SIZE] = "Hah!IdontNeedEFI";

/* What is given up to find room, in this order. */
enum resort {
    KEEP_PREVIOUS,
    DROP_PREVIOUS, /* the version before the present one goes first, and not last */
    ENLARGE_FILE,
};

struct planner {
    struct plan plan;
    enum resort resort;
    struct span pool; /* what is set aside for the pool's growth */
};

static bool has_label(const struct table *table, unsigned number, const char *label)
{
    return strcmp(entry_label(table_entry(table, number)), label) == 0;
}

static bool is_as_made(const struct table *table)
{
    return has_label(table, MEDIUM_PREVIOUS_PARTITION, ISO_TAIL_LABEL);
}

bool plan_knows_layout(const struct table *table)
{
    if (table->header.entry_count < payload_partition_number(0) ||
        !entry_is_used(table_entry(table, MEDIUM_FAT_PARTITION)))
        return false;
    if (is_as_made(table))
        return has_label(table, MEDIUM_GRUB_PARTITION, "Gap0");
    return has_label(table, MEDIUM_GRUB_PARTITION, GRUB_LABEL) &&
           (has_label(table, MEDIUM_PREVIOUS_PARTITION, PREVIOUS_LABEL) ||
            !entry_is_used(table_entry(table, MEDIUM_PREVIOUS_PARTITION)));
}

bool plan_is_same_label(const char *a, const char *b)
{
    if (strcmp(a, b) == 0)
        return true;
    return parse_word(&a, MEDIUM_TAG_PREFIX) && parse_word(&b, MEDIUM_LABEL_PREFIX) &&
           strcmp(a, b) == 0;
}

unsigned plan_find_disk(const struct table *table, const char *label)
{
    for (unsigned n = payload_partition_number(0); n <= table->header.entry_count; n++) {
        if (plan_is_same_label(entry_label(table_entry(table, n)), label))
            return n;
    }
    return 0;
}

static int compare_starts(const void *a, const void *b)
{
    const struct span *first = a;
    const struct span *second = b;

    return (first->start > second->start) - (first->start < second->start);
}

static void add_spans(GArray *spans, const struct table *table)
{
    for (unsigned n = 1; n <= table->header.entry_count; n++) {
        struct span span = entry_span(table_entry(table, n));

        /* An entry that is yet to get its place starts at 0. */
        if (entry_is_used(table_entry(table, n)) && span.start)
            g_array_append_val(spans, span);
    }
}

static uint64_t usable_end(const struct planner *planner)
{
    return span_end(table_usable(&planner->plan.before, planner->plan.device_size));
}

/* What neither table uses, from the lowest up. The last gap, at the end, may be empty. */
static GArray *find_gaps(const struct planner *planner)
{
    GArray *taken = g_array_new(false, false, sizeof(struct span));
    GArray *gaps = g_array_new(false, false, sizeof(struct span));
    uint64_t at = max_u64(table_usable(&planner->plan.before, planner->plan.device_size).start,
                          PLAN_ISO_HEAD_SIZE);
    const struct span end = {usable_end(planner), 0};

    add_spans(taken, &planner->plan.before);
    add_spans(taken, &planner->plan.after);
    g_array_append_val(taken, planner->pool);
    g_array_append_val(taken, end);
    g_array_sort(taken, compare_starts);
    for (unsigned i = 0; i < taken->len; i++) {
        struct span next = g_array_index(taken, struct span, i);
        struct span gap = {at, next.start - at};

        if (next.start >= at)
            g_array_append_val(gaps, gap);
        at = max_u64(at, span_end(next));
    }
    return gaps;
}

/* Makes the device reach to `end`, if it does not and may grow. */
static bool reach(struct planner *planner, uint64_t end)
{
    if (end <= usable_end(planner))
        return true;
    if (planner->resort != ENLARGE_FILE)
        return false;
    planner->plan.device_size =
        align_up(planner->plan.device_size + end - usable_end(planner), MIB);
    return true;
}

static bool append(struct planner *planner, struct gpt_entry *entry, uint64_t size)
{
    const GArray *gaps = find_gaps(planner);
    uint64_t start = align_up(g_array_index(gaps, struct span, gaps->len - 1).start, MIB);

    if (!reach(planner, start + size))
        return false;
    entry_move(entry, (struct span){start, size});
    return true;
}

/* Puts a partition as high as it fits, but not below `floor`. */
static bool place(struct planner *planner, struct gpt_entry *entry, uint64_t size, uint64_t floor)
{
    const GArray *gaps = find_gaps(planner);

    for (unsigned i = gaps->len; i-- > 0;) {
        struct span gap = g_array_index(gaps, struct span, i);

        if (gap.start < floor || gap.size < size)
            continue;
        /* The place of the ISO's FAT file system is not aligned, and may fit only as it is. */
        entry_move(entry,
                   (struct span){max_u64(align_down(span_end(gap) - size, MIB), gap.start), size});
        return true;
    }
    return append(planner, entry, size);
}

static unsigned add_entry(struct planner *planner, struct gpt_entry entry, struct chore chore)
{
    const struct table *table = &planner->plan.after;

    for (unsigned n = payload_partition_number(0); n <= table->header.entry_count; n++) {
        if (!entry_is_used(table_entry(table, n))) {
            *table_entry(table, n) = entry;
            planner->plan.chores[n - 1] = chore;
            return n;
        }
    }
    report_fatal("cannot update %s: its partition table is full", table->device->name);
}

/* The new boot files take over the entry, and so its GUID, which firmware's boot entries name. */
static bool add_boot_files(struct planner *planner, uint64_t size)
{
    struct gpt_entry *present = table_entry(&planner->plan.after, MEDIUM_FAT_PARTITION);
    struct gpt_entry *previous = table_entry(&planner->plan.after, MEDIUM_PREVIOUS_PARTITION);

    *previous = entry_new(present->type, PREVIOUS_LABEL);
    previous->attributes = present->attributes;
    entry_move(previous, entry_span(present));
    planner->plan.chores[MEDIUM_FAT_PARTITION - 1].kind = CHORE_BOOT_FILES;
    return place(planner, present, size, 0);
}

static struct chore fill_with(const struct part *disk)
{
    return (struct chore){.kind = disk && !disk->is_blank_pool ? CHORE_DISK : CHORE_EMPTY_POOL,
                          .disk = disk};
}

static bool add_disk(struct planner *planner, const struct part *disk)
{
    const struct table *table = &planner->plan.after;
    unsigned number;

    if (plan_find_disk(table, disk->label))
        return true;
    if (disk->is_lost)
        report_fatal("cannot update %s: it has no disk %s, and there is no such file",
                     table->device->name, disk->name);
    number = add_entry(planner, entry_new(payload_disk_type, disk->label), fill_with(disk));
    return place(planner, table_entry(table, number), disk->size, 0);
}

static struct span largest_gap(const struct planner *planner)
{
    const GArray *gaps = find_gaps(planner);
    struct span largest = {0};

    for (unsigned i = 0; i < gaps->len; i++) {
        struct span gap = g_array_index(gaps, struct span, i);
        uint64_t start = align_up(gap.start, MIB);

        if (span_end(gap) > start + largest.size)
            largest = (struct span){start, span_end(gap) - start};
    }
    return largest;
}

static uint64_t all_but(uint64_t size, uint64_t spare)
{
    return align_down(size - min_u64(size, spare), MIB);
}

/* `disk` has the pool's first contents, if the release has any. */
static bool add_pool(struct planner *planner, const struct release *release,
                     const struct part *disk, uint64_t spare)
{
    unsigned number =
        add_entry(planner, entry_new(payload_disk_type, release->pool_label), fill_with(disk));
    struct gpt_entry *entry = table_entry(&planner->plan.after, number);
    struct span gap = largest_gap(planner);
    uint64_t size = release->pool_size;

    if (size == OPTIONS_POOL_REST)
        size = all_but(gap.size, spare);
    if (size < POOL_MIN_DISK)
        return false;
    size = max_u64(size, disk ? disk->size : 0);
    if (size > gap.size)
        return append(planner, entry, size);
    entry_move(entry, (struct span){gap.start, size});
    return true;
}

/* The number of the partition that follows the one at `start`, or 0. */
static unsigned find_next(const struct table *table, uint64_t start)
{
    unsigned next = 0;

    for (unsigned n = 1; n <= table->header.entry_count; n++) {
        const struct gpt_entry *entry = table_entry(table, n);

        if (entry_is_used(entry) && entry_span(entry).start > start &&
            (!next || entry->first_lba < table_entry(table, next)->first_lba))
            next = n;
    }
    return next;
}

/* Another system's partition stays, since something may know it by its place. */
static bool move_up(struct planner *planner, unsigned number)
{
    const struct table *table = &planner->plan.after;
    struct gpt_entry *entry = table_entry(table, number);
    struct span span = entry_span(entry);
    bool can_move = number == MEDIUM_PREVIOUS_PARTITION ||
                    (!table->device->is_running &&
                     memcmp(entry->type, payload_disk_type, sizeof(entry->type)) == 0);

    if (!can_move || planner->plan.chores[number - 1].kind != CHORE_NONE ||
        !place(planner, entry, span.size, span_end(span)))
        return false;
    planner->plan.chores[number - 1] = (struct chore){.kind = CHORE_MOVE, .from = span.start};
    return true;
}

/* The pool notices the new room by itself, so nothing is written there. */
static bool grow_pool(struct planner *planner, struct gpt_entry *pool, uint64_t size,
                      uint64_t spare)
{
    const struct table *table = &planner->plan.after;
    struct span span = entry_span(pool);
    uint64_t room;
    unsigned next;

    do {
        next = find_next(table, span.start);
        room =
            (next ? entry_span(table_entry(table, next)).start : usable_end(planner)) - span.start;
    } while (next && room < size && move_up(planner, next));
    if (size == OPTIONS_POOL_REST)
        size = max_u64(all_but(room, spare), span.size);
    entry_move(pool, (struct span){span.start, size});
    return size <= room;
}

static bool try_plan(struct planner *planner, const struct release *release, uint64_t fat_size)
{
    const struct table *table = &planner->plan.after;
    unsigned pool = release->pool_size ? plan_find_disk(table, release->pool_label) : 0;
    uint64_t spare = SPARE_VERSIONS * align_up(fat_size, MIB);
    const struct part *pool_disk = NULL;

    if (pool && release->pool_size != OPTIONS_POOL_REST) {
        planner->pool = entry_span(table_entry(table, pool));
        if (release->pool_size < planner->pool.size)
            report_fatal("cannot update %s: its pool has %lluM, and cannot shrink",
                         table->device->name, planner->pool.size / MIB);
        planner->pool.size = release->pool_size;
        if (!reach(planner, span_end(planner->pool)))
            return false;
    }
    if (!add_boot_files(planner, fat_size))
        return false;
    for (const struct part *disk = release->disks; disk < release->disks + release->disk_count;
         disk++) {
        if (release->pool_size && strcmp(disk->label, release->pool_label) == 0)
            pool_disk = disk->is_lost ? NULL : disk;
        else if (!add_disk(planner, disk))
            return false;
    }
    planner->plan.growing = pool;
    if (pool)
        return grow_pool(planner, table_entry(table, pool), release->pool_size, spare);
    return !release->pool_size || add_pool(planner, release, pool_disk, spare);
}

/* GRUB's place becomes the first partition, which leaves the third for the previous version. */
static struct planner begin(const struct table *table, enum resort resort)
{
    struct planner planner = {
        .plan.device_size = table->device->size,
        .plan.before = table_copy(table),
        .plan.chores = g_new0(struct chore, table->header.entry_count),
        .resort = resort,
    };
    struct gpt_entry *first = table_entry(&planner.plan.before, MEDIUM_GRUB_PARTITION);
    struct gpt_entry *third = table_entry(&planner.plan.before, MEDIUM_PREVIOUS_PARTITION);

    if (is_as_made(table)) {
        *first = entry_new(grub_type, GRUB_LABEL);
        entry_move(first, entry_span(third));
    }
    if (is_as_made(table) || resort != KEEP_PREVIOUS)
        *third = (struct gpt_entry){0};
    planner.plan.after = table_copy(&planner.plan.before);
    return planner;
}

struct plan plan_update(const struct table *table, const struct release *release, uint64_t fat_size)
{
    const struct device *device = table->device;
    uint64_t needed = fat_size;

    for (enum resort resort = 0; resort <= (device->grow ? ENLARGE_FILE : DROP_PREVIOUS);
         resort++) {
        struct planner planner = begin(table, resort);

        if (try_plan(&planner, release, fat_size))
            return planner.plan;
    }
    for (unsigned i = 0; i < release->disk_count; i++)
        needed += plan_find_disk(table, release->disks[i].label) ? 0 : release->disks[i].size;
    report_fatal("cannot update %s: it has no room for the boot files and new disks, which take "
                 "%lluM%s. A smaller --free needs less",
                 device->name, align_up(needed, MIB) / MIB,
                 release->pool_size ? ", and for a pool of that size in one piece" : "");
}

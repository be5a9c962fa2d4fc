/* Carries an update out, in the order that update.h gives. */
#include "tools/update/update.h"

#include <glib.h>
#include <string.h>
#include <unistd.h>

#include "tools/containers.h"
#include "tools/copy.h"
#include "tools/disks.h"
#include "tools/grub.h"
#include "tools/payload.h"
#include "tools/pool_head.h"
#include "tools/report.h"
#include "tools/seal.h"
#include "tools/signals.h"
#include "tools/update/boot_files.h"
#include "tools/update/local.h"
#include "tools/update/plan.h"

#define SECTOR DISKS_SECTOR_SIZE

/* Zeros in between are written along with the data up to this size, and erased beyond it. */
#define PIECE_SIZE (64 * KIB)

struct update {
    struct device *device;
    const struct release *release;
    struct table table;
    struct plan plan;
    uint8_t iso_head[PLAN_ISO_HEAD_SIZE];
    struct span grub_place;
    struct blob grub;
};

static void recognise(struct update *update)
{
    struct device *device = update->device;
    int head;

    if (device->size >= PLAN_ISO_HEAD_SIZE)
        device->read(device, 0, update->iso_head, PLAN_ISO_HEAD_SIZE);
    head = file_anonymous((struct blob){update->iso_head, PLAN_ISO_HEAD_SIZE});
    if (!container_iso_is_named(head, MEDIUM_VOLUME_NAME))
        report_fatal("cannot update %s: it does not begin with an image of Ephor's", device->name);
    if (seal_read(head).layout > SEAL_UPDATED_LAYOUT)
        report_fatal("cannot update %s: a later version of Ephor has made it", device->name);
    if (!table_read(&update->table, device) || !plan_knows_layout(&update->table))
        report_fatal("cannot update %s: its first three partitions are not as Ephor made them, or "
                     "its sectors do not have 512 bytes",
                     device->name);
}

/* In an image as it was made, the second half of that partition is the ISO's padding. */
static void prepare_grub(struct update *update)
{
    struct span room = entry_span(table_entry(&update->plan.before, MEDIUM_GRUB_PARTITION));
    uint64_t middle = align_up(room.start + room.size / 2, PAGE_SIZE);
    bool uses_first_half = grub_core_sector(update->iso_head) * SECTOR < middle;

    update->grub_place = uses_first_half ? (struct span){middle, span_end(room) - middle}
                                         : (struct span){room.start, middle - room.start};
    update->grub = grub_make_core(update->grub_place.start / SECTOR);
    if (update->grub.size > update->grub_place.size)
        report_fatal("cannot update %s: it has room for a GRUB of %lluK, and this one has %lluK",
                     update->device->name, update->grub_place.size / KIB, update->grub.size / KIB);
}

static void install_grub(const struct update *update)
{
    struct device *device = update->device;
    uint8_t mbr[SECTOR];

    device->read(device, 0, mbr, sizeof(mbr));
    grub_fill_mbr(mbr, update->grub_place.start / SECTOR);
    device->write(device, update->grub_place.start, update->grub);
    device->flush(device);
    device->write(device, 0, (struct blob){mbr, sizeof(mbr)});
    device->flush(device);
}

static void retire_iso(struct update *update)
{
    struct device *device = update->device;
    uint8_t *descriptors = update->iso_head + ISO_PRIMARY_DESCRIPTOR;

    seal_mark_updated(update->iso_head);
    memset(descriptors + ISO_BLOCK_SIZE + ISO_DESCRIPTOR_HEAD, 0,
           ISO_BLOCK_SIZE - ISO_DESCRIPTOR_HEAD);
    device->write(device, ISO_PRIMARY_DESCRIPTOR,
                  (struct blob){descriptors, PLAN_ISO_HEAD_SIZE - ISO_PRIMARY_DESCRIPTOR});
    device->flush(device);
}

/* The medium may hold anything where the part has zeros, so those are erased, in long runs. */
static void write_part(struct device *device, uint64_t to, const struct part *part)
{
    static char piece[PIECE_SIZE];
    struct copy_meter meter = copy_meter_begin(part->name, part->size);
    int file = part->path ? file_open_locked(part->path, false) : -1;
    uint64_t stored = part->path ? part->size - part->padding : 0;
    uint64_t done = 0;

    for (uint64_t at = 0; at < stored; at += PIECE_SIZE) {
        struct blob data = {piece, 0};

        signals_check();
        at = file_skip_hole(file, part->offset + at, part->offset + stored) - part->offset;
        data.size = min_u64(stored - at, PIECE_SIZE);
        memset(piece, 0, sizeof(piece));
        if (pread(file, piece, data.size, (off_t)(part->offset + at)) != (ssize_t)data.size)
            report_fatal("cannot read all of %s", part->path);
        data.size = align_up(data.size, SECTOR);
        if (blob_is_blank(data))
            continue;
        if (at > done)
            device->erase(device, to + done, at - done);
        device->write(device, to + at, data);
        done = at + data.size;
        copy_meter_show(&meter, done);
    }
    if (part->size > done)
        device->erase(device, to + done, part->size - done);
    copy_meter_show(&meter, part->size);
}

static void move(struct device *device, uint64_t from, struct span to)
{
    static char piece[DEVICE_MAX_TRANSFER];
    struct copy_meter meter = copy_meter_begin("a partition out of the pool's way", to.size);

    for (uint64_t at = 0; at < to.size; at += sizeof(piece)) {
        struct blob data = {piece, min_u64(to.size - at, sizeof(piece))};

        signals_check();
        device->read(device, from + at, piece, data.size);
        if (blob_is_blank(data))
            device->erase(device, to.start + at, data.size);
        else
            device->write(device, to.start + at, data);
        copy_meter_show(&meter, at + data.size);
    }
}

static void do_chore(const struct update *update, const struct chore *chore, struct span span)
{
    const char *fat = update->release->fat;
    struct part part = {.name = "the boot files", .path = fat};

    switch (chore->kind) {
    case CHORE_NONE:
        break;
    case CHORE_BOOT_FILES:
        part.size = boot_files_used_size(fat);
        write_part(update->device, span.start, &part);
        break;
    case CHORE_DISK:
        write_part(update->device, span.start, chore->disk);
        break;
    case CHORE_EMPTY_POOL:
        part = (struct part){.name = "the pool"};
        part.path = pool_head_make(span.size, g_uuid_string_random(), &part.size);
        write_part(update->device, span.start, &part);
        break;
    case CHORE_MOVE:
        move(update->device, chore->from, span);
        break;
    }
}

/*
 * GRUB may still see a partition in its old place after a power cut within a commit. So the pool
 * grows over such places only in a commit of its own.
 */
static void switch_over(const struct plan *plan)
{
    struct table without_growth = table_copy(&plan->after);

    if (plan->growing) {
        *table_entry(&without_growth, plan->growing) = *table_entry(&plan->before, plan->growing);
        table_commit(&without_growth);
    }
    table_commit(&plan->after);
}

/* A file that a machine is writing to would stop the update halfway. The locks are kept. */
static void lock_sources(const struct plan *plan)
{
    for (unsigned i = 0; i < plan->after.header.entry_count; i++) {
        if (plan->chores[i].kind == CHORE_DISK && plan->chores[i].disk->path)
            file_open_locked(plan->chores[i].disk->path, false);
    }
}

static const struct part *find_namesake(const struct release *release, const char *label)
{
    for (unsigned i = 0; i < release->disk_count; i++) {
        if (plan_is_same_label(label, release->disks[i].label))
            return &release->disks[i];
    }
    return NULL;
}

static void explain_partition(const struct update *update, unsigned number)
{
    const struct gpt_entry *entry = table_entry(&update->plan.after, number);
    const struct release *release = update->release;
    const char *label = entry_label(entry);
    const struct part *disk = find_namesake(release, label);

    if (release->pool_label && plan_is_same_label(label, release->pool_label))
        report("the pool is partition %u, with %lluM", number, entry_span(entry).size / MIB);
    else if (disk && update->plan.chores[number - 1].kind == CHORE_DISK)
        report("%s is added as partition %u", disk->name, number);
    else if (disk)
        report("%s keeps what the medium has in partition %u", disk->name, number);
    else if (g_str_has_prefix(label, MEDIUM_LABEL_PREFIX) ||
             g_str_has_prefix(label, MEDIUM_TAG_PREFIX))
        report("partition %u is kept, though the new configuration does not name its disk", number);
}

void update_medium(struct device *device, const struct release *release)
{
    struct update *update = g_new0(struct update, 1);
    const struct plan *plan = &update->plan;
    unsigned count;

    update->device = device;
    update->release = release;
    recognise(update);
    count = update->table.header.entry_count;
    update->plan = plan_update(&update->table, release, file_read(release->fat).size);
    prepare_grub(update);
    lock_sources(plan);
    boot_files_adapt(release->fat, &plan->after);
    boot_files_carry_over(release->fat, &update->table);

    if (release->has_secrets && device->make_private)
        device->make_private(device);
    if (plan->device_size > device->size)
        device->grow(device, plan->device_size);
    table_settle(&update->table);
    install_grub(update);
    retire_iso(update);
    table_commit(&plan->before);
    for (unsigned n = 1; n <= count; n++)
        do_chore(update, &plan->chores[n - 1], entry_span(table_entry(&plan->after, n)));
    device->flush(device);
    switch_over(plan);

    for (unsigned n = payload_partition_number(0); n <= count; n++)
        explain_partition(update, n);
}

void update_local(const struct setup *setup, const struct options *options)
{
    struct device *device;
    struct release release;

    if (inputs_find(setup->inputs, options->update))
        report_fatal("cannot update %s: the configuration names that file", options->update);
    device = local_open(options->update);
    release = release_from_setup(setup, options);
    update_medium(device, &release);
    local_close(device);
    report("%s is updated. Its boot menu has the previous version", device->name);
}

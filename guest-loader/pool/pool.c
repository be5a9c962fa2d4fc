/* Opens the pool, moves the bytes of its volumes, and keeps its transactions apart. */
#include "guest-loader/pool/pool.h"

#include "config/text.h"
#include "formats/pool/name.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/disk/pool_space.h"
#include "guest-loader/pool/io.h"
#include "guest-loader/pool/metadata.h"
#include "guest-loader/random/random.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/verdict.h"
#include "lib/atomic.h"
#include "lib/format.h"
#include "lib/string.h"

/* A larger disk is not read through to see that it is blank. */
#define MOST_BLANK GIB

/* Other systems keep their labels within this of a disk's ends. */
#define LABELS_SIZE MIB

/* How much is cleared between two reports of progress. */
#define CLEARING_STEP (4 * MIB)

#define FORMAT_ADVICE "`volume format erase` makes a new pool there, and loses what is on it"

static struct config_disk config;
static enum pool_state state = POOL_UNUSABLE;
static struct config_error frozen; /* why the pool cannot be changed, or "" */
static bool in_transaction;

/* A thin volume needs room for its tables too, and for clusters that power cuts have leaked. */
static void set_limits(void)
{
    for (struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
        uint64_t size = volume->record.size;
        bool grows = volume->record.format != POOL_RAW && !frozen.text[0];

        atomic_set(&volume->limit, grows ? align_up(size + size / 8 + 16 * MIB, POOL_EXTENT) : 0);
    }
}

/* The search for drives ends with this, so the pool has its disk before any partition can ask. */
static void open_pool(void)
{
    struct config_error *absence = &pool_space.absence;
    struct config_error error;

    pool_disk = disk_open(&config, "the pool", EPHOR_LOADER_ID, &error);
    if (!pool_disk) {
        text_fail(&frozen, "the pool cannot be changed: %s", error.text);
        config.mode = CONFIG_DISK_READONLY;
        pool_disk = disk_open(&config, "the pool", EPHOR_LOADER_ID, &error);
    }
    if (!pool_disk)
        text_fail(absence, "the pool cannot be used: %s", error.text);
    else if (!pool_disk->extent.drive)
        text_fail(absence, "the pool cannot be used: it is on no drive, but only a boot module");
    else
        state = metadata_load(absence);
    if (state == POOL_UNUSABLE) {
        journal_say("%s", absence->text);
        verdict_fail();
    } else {
        absence->text[0] = '\0';
    }
    set_limits();
}

void pool_configure(const struct config_disk *disk)
{
    config = *disk;
    catalog_end_search_with(open_pool);
}

bool pool_is_known(void)
{
    return !config.name || catalog_is_complete();
}

bool pool_await(struct config_error *error)
{
    while (!pool_is_known())
        pool_io_pause();
    *error = pool_space.absence;
    return state != POOL_UNUSABLE;
}

static void lock(void)
{
    while (in_transaction)
        pool_io_pause();
    in_transaction = true;
}

static bool may_change(struct config_error *error)
{
    *error = frozen;
    return !frozen.text[0];
}

static bool make_pool(bool erases, struct config_error *error)
{
    uint64_t size = pool_disk->geometry.size;

    if (erases && size >= POOL_MIN_DISK &&
        !(pool_io(DISK_WRITE, 0, NULL, LABELS_SIZE) &&
          pool_io(DISK_WRITE, size - LABELS_SIZE, NULL, LABELS_SIZE)))
        return text_fail(error, "cannot write to the pool's disk");
    if (!erases && state == POOL_ABSENT && size > MOST_BLANK)
        return text_fail(error, "the pool's disk has no pool yet, and is too large to be searched "
                                "for other data: " FORMAT_ADVICE);
    if (!erases && state == POOL_ABSENT && !pool_io(DISK_READ, 0, NULL, size))
        return text_fail(error, "the pool's disk is not blank, and has no pool: " FORMAT_ADVICE);
    if (!metadata_format(error))
        return false;
    state = POOL_SOUND;
    pool_space.absence.text[0] = '\0';
    journal_say("a new pool is on %s", extent_text(pool_extent()).text);
    return true;
}

bool pool_erase(struct config_error *error)
{
    bool done;

    if (!pool_await(error) && (!pool_disk || !pool_disk->extent.drive))
        return false;
    lock();
    done = (state != POOL_SOUND || text_fail(error, "its disk has a pool already")) &&
           may_change(error) && make_pool(true, error);
    in_transaction = false;
    return done;
}

bool pool_begin(struct config_error *error)
{
    if (!pool_await(error))
        return false;
    lock();
    if (!may_change(error) || (state != POOL_SOUND && !make_pool(false, error))) {
        in_transaction = false;
        return false;
    }
    for (struct pool_volume *volume = pool_volumes(); volume; volume = volume->next)
        volume->keeps = volume->record.name[0] ? volume->room : NEVER;
    return true;
}

void pool_abort(void)
{
    for (struct pool_volume *volume = pool_volumes(); volume; volume = volume->next)
        volume->draft = volume->record;
    set_limits();
    pool_space_sweep();
    in_transaction = false;
}

struct pool_use *pool_create(const char *owner, struct config_error *error)
{
    struct pool_volume *volume;

    if (state != POOL_SOUND) {
        if (!pool_begin(error))
            return NULL;
        pool_abort();
    }
    if (!may_change(error))
        return NULL;
    volume = pool_space_add();
    if (!volume) {
        text_fail(error, "not enough memory on this machine");
        return NULL;
    }
    return pool_use(volume, owner, true, error);
}

/* The bytes lie within what the volume has taken. Without `data`, this writes zeros. */
static bool move(const struct pool_volume *volume, enum disk_operation operation, uint64_t offset,
                 void *data, uint64_t size, struct config_error *error)
{
    for (uint64_t done = 0; done < size;) {
        uint32_t step = (uint32_t)min_u64(size - done, CLEARING_STEP);
        uint64_t place = pool_locate(volume, offset + done, &step) - pool_disk->extent.offset;

        if (!pool_io(operation, place, data ? (uint8_t *)data + done : NULL, step))
            return text_fail(error, "cannot %s the pool's disk",
                             operation == DISK_READ ? "read" : "write to");
        done += step;
    }
    return true;
}

bool pool_read(struct pool_volume *volume, uint64_t offset, void *to, size_t size,
               struct config_error *error)
{
    uint64_t there = min_u64(size, volume->room - min_u64(offset, volume->room));

    memset((uint8_t *)to + there, 0, size - there);
    return move(volume, DISK_READ, offset, to, there, error);
}

bool pool_flush(struct config_error *error)
{
    return pool_io(DISK_FLUSH, 0, NULL, 0) || text_fail(error, "cannot flush the pool's disk");
}

/* Takes extents for `room` bytes, and clears from the volume's present room up to `clear`. */
static bool extend(struct pool_volume *volume, uint64_t room, uint64_t clear,
                   pool_progress_fn *progress, struct config_error *error)
{
    if (!may_change(error) || !pool_space_take(volume, align_up(room, POOL_EXTENT), error))
        return false;
    for (uint64_t at = volume->room; at < clear; at += CLEARING_STEP) {
        if (progress && !progress(at - volume->room, clear - volume->room))
            return text_fail(error, "cancelled");
        if (!move(volume, DISK_WRITE, at, NULL, min_u64(clear - at, CLEARING_STEP), error))
            return false;
    }
    return true;
}

/* The zeros are durable before the metadata is, so not even a power cut shows what was there. */
static bool grow_named(struct pool_volume *volume, uint64_t room, pool_progress_fn *progress,
                       struct config_error *error)
{
    bool done;

    volume->pins++;
    while (volume->is_growing || in_transaction)
        pool_io_pause();
    volume->is_growing = true;
    room = max_u64(room, volume->room);
    done = extend(volume, room, room, progress, error) && pool_begin(error);
    if (done) {
        volume->keeps = room;
        done = pool_commit(error) && (volume->record.name[0] || text_fail(error, "it was deleted"));
    }
    volume->is_growing = false;
    volume->pins--;
    if (!done && !frozen.text[0])
        pool_space_cut(volume, align_up(volume->room, POOL_EXTENT));
    return done;
}

static bool grow_unnamed(struct pool_volume *volume, uint64_t room, pool_progress_fn *progress,
                         struct config_error *error)
{
    if (!extend(volume, room, room, progress, error))
        return false;
    volume->room = max_u64(volume->room, room);
    return true;
}

bool pool_grow_slowly(struct pool_volume *volume, uint64_t room, pool_progress_fn *progress,
                      struct config_error *error)
{
    if (room <= volume->room)
        return true;
    if (volume->record.name[0])
        return grow_named(volume, align_up(room, POOL_EXTENT), progress, error);
    return grow_unnamed(volume, room, progress, error);
}

bool pool_grow(struct pool_volume *volume, uint64_t room, struct config_error *error)
{
    return pool_grow_slowly(volume, room, NULL, error);
}

bool pool_write(struct pool_volume *volume, uint64_t offset, const void *from, size_t size,
                struct config_error *error)
{
    uint64_t end = offset + size;

    if (offset > 2 * POOL_MAX_SIZE)
        return text_fail(error, "a volume cannot be so large");
    if (!(volume->record.name[0] ? may_change(error) && pool_grow(volume, end, error)
                                 : extend(volume, end, offset, NULL, error)) ||
        !move(volume, DISK_WRITE, offset, (void *)from, size, error))
        return false;
    if (end > volume->room)
        volume->room = end;
    return true;
}

/* Gives each volume that is being named its id and time, and clears what is left of its extents. */
static bool finish_new_volumes(struct config_error *error)
{
    for (struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
        if (volume->record.name[0] || !volume->draft.name[0])
            continue;
        volume->keeps = min_u64(volume->keeps, align_up(max_u64(volume->room, 1), POOL_EXTENT));
        if (!grow_unnamed(volume, volume->keeps, NULL, error))
            return false;
        volume->draft.time = clock_wall_ns() / NS_PER_SECOND;
        random_unique(volume->draft.id, POOL_ID_SIZE, clock_wall_ns());
        pool_spell_id(volume->draft.id);
    }
    return true;
}

bool pool_commit(struct config_error *error)
{
    bool is_in_doubt = false;
    bool done = finish_new_volumes(error) && metadata_store(&is_in_doubt, error);

    /* Either text may be the valid one now, so no extent can safely be given to anybody. */
    if (is_in_doubt) {
        text_fail(&frozen, "%s; it stays as it is until the machine restarts", error->text);
        journal_say("%s", frozen.text);
        verdict_fail();
    }
    for (struct pool_volume *volume = pool_volumes(); done && volume; volume = volume->next) {
        volume->record = volume->draft;
        if (!volume->record.name[0])
            continue;
        if (!volume->is_growing)
            pool_space_cut(volume, volume->keeps);
        atomic_set(&volume->room, volume->keeps);
    }
    pool_abort();
    return done;
}

bool pool_check_new_name(const char *name, struct config_error *error)
{
    const char *problem = pool_name_problem(name, POOL_DISK);

    if (problem)
        return text_fail(error, "\"%.64s\" cannot name a volume: %s", name, problem);
    return pool_await(error) &&
           (!pool_find(name) || text_fail(error, "the pool has a volume %s already", name));
}

bool pool_name(struct pool_volume *volume, const struct pool_record *record,
               struct config_error *error)
{
    if (!pool_begin(error))
        return false;
    if (pool_find(record->name)) {
        pool_abort();
        return text_fail(error, "the pool has a volume %s already", record->name);
    }
    volume->draft = *record;
    return pool_commit(error);
}

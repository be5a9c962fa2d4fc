/* Creates, resizes, copies and deletes the user's volumes. */
#include "guest-loader/pool/volume.h"

#include "config/text.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/pool/thin.h"
#include "guest-loader/runtime/memory.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/units.h"

#define COPY_STEP (DISK_TRANSFERS * DISK_TRANSFER_SIZE)

bool volume_create(const char *name, uint64_t size, enum pool_format form,
                   pool_progress_fn *progress, struct config_error *error)
{
    struct pool_record record = {.size = size, .format = form};
    struct pool_use *use;
    bool done;

    if (!pool_check_new_name(name, error))
        return false;
    use = form == POOL_RAW ? pool_create("`volume`", error) : thin_create(size, NULL, error);
    format(record.name, sizeof(record.name), "%s", name);
    done = use && (form != POOL_RAW || pool_grow_slowly(use->volume, size, progress, error)) &&
           pool_name(use->volume, &record, error);
    pool_release(use);
    return done;
}

/* Begins a transaction on a volume. If there is none of that name, no transaction has begun. */
static struct pool_volume *begin_with(const char *name, struct config_error *error)
{
    struct pool_volume *volume;

    if (!pool_await(error) || !pool_find_disk(name, error) || !pool_begin(error))
        return NULL;
    volume = pool_find_disk(name, error);
    if (!volume)
        pool_abort();
    return volume;
}

static bool is_no_larger(const struct pool_volume *volume, uint64_t size,
                         struct config_error *error)
{
    return volume->record.size <= size ||
           text_fail(error, "it has %s, and cannot shrink", units_size(volume->record.size).text);
}

bool volume_resize(const char *name, uint64_t size, pool_progress_fn *progress,
                   struct config_error *error)
{
    struct pool_volume *volume = pool_await(error) ? pool_find_disk(name, error) : NULL;

    if (!volume || !is_no_larger(volume, size, error) ||
        (volume->record.format == POOL_RAW && !pool_grow_slowly(volume, size, progress, error)))
        return false;
    volume = begin_with(name, error);
    if (!volume)
        return false;
    if (!is_no_larger(volume, size, error)) {
        pool_abort();
        return false;
    }
    volume->draft.size = size;
    return pool_commit(error);
}

static bool copy_bytes(struct pool_volume *from, struct pool_volume *to, uint64_t size,
                       pool_progress_fn *progress, struct config_error *error)
{
    void *buffer = memory_allocate(COPY_STEP);
    bool done = buffer || text_fail(error, "not enough memory on this machine");

    if (size > pool_free_bytes())
        done = text_fail(error, "the pool is full: it has %s free, and %s is needed",
                         units_size(pool_free_bytes()).text, units_size(size).text);
    for (uint64_t at = 0; done && at < size; at += COPY_STEP) {
        size_t step = min_u64(size - at, COPY_STEP);

        done = (progress(at, size) || text_fail(error, "cancelled")) &&
               pool_read(from, at, buffer, step, error) && pool_write(to, at, buffer, step, error);
    }
    memory_free(buffer);
    return done;
}

bool volume_copy(const char *name, const char *new_name, pool_progress_fn *progress,
                 struct config_error *error)
{
    struct pool_volume *volume =
        pool_check_new_name(new_name, error) ? pool_find_disk(name, error) : NULL;
    struct pool_use *from = volume ? pool_use(volume, "`volume copy`", false, error) : NULL;
    bool is_thin = from && volume->record.format != POOL_RAW;
    struct pool_use *to = from && !is_thin ? pool_create("`volume copy`", error) : NULL;
    bool done = is_thin && thin_copy(volume, new_name, error);

    if (to) {
        struct pool_record record = volume->record;

        format(record.name, sizeof(record.name), "%s", new_name);
        done = copy_bytes(volume, to->volume, record.size, progress, error) &&
               pool_name(to->volume, &record, error);
    }
    pool_release(to);
    pool_release(from);
    return done;
}

bool volume_delete(const char *name, struct config_error *error)
{
    struct pool_volume *volume = begin_with(name, error);

    if (!volume)
        return false;
    if (volume->uses) {
        text_fail(error, "%s is using it", volume->uses->owner);
        pool_abort();
        return false;
    }
    pool_drop(volume);
    return pool_commit(error);
}

/* The pool's volumes and their users, and the sharing out of its extents. */
#include "config/text.h"
#include "guest-loader/disk/pool_space.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/memory.h"
#include "lib/atomic.h"
#include "lib/list.h"
#include "lib/string.h"
#include "lib/units.h"

struct gap {
    uint64_t offset;
    uint64_t size;
};

struct pool_space pool_space = {.absence = {CONFIG_NO_POOL_TEXT}};

static struct pool_volume *volumes;
static struct pool_volume **volumes_end = &volumes;
static struct list pieces = LIST_OF(pieces);

struct pool_volume *pool_volumes(void)
{
    return volumes;
}

const struct extent *pool_extent(void)
{
    return &pool_space.extent;
}

uint64_t pool_free_bytes(void)
{
    return pool_space.extent.size - pool_space.taken;
}

struct pool_volume *pool_find(const char *name)
{
    struct pool_volume *volume = *name ? volumes : NULL;

    while (volume && strcmp(volume->record.name, name) != 0)
        volume = volume->next;
    return volume;
}

struct pool_volume *pool_find_disk(const char *name, struct config_error *error)
{
    struct pool_volume *volume = pool_find(name);

    if (volume && volume->record.kind == POOL_DISK)
        return volume;
    if (pool_space.absence.text[0])
        *error = pool_space.absence;
    else
        text_fail(error, "the pool has no volume \"%.64s\"; `volumes` lists them", name);
    return NULL;
}

struct pool_use *pool_use(struct pool_volume *volume, const char *owner, bool writes,
                          struct config_error *error)
{
    struct pool_use *use = volume->uses;

    if (use && (writes || use->writes)) {
        text_fail(error, "%s %s the volume %s, and a writer must be alone", use->owner,
                  use->writes ? "writes to" : "reads", volume->record.name);
        return NULL;
    }
    use = memory_allocate(sizeof(*use));
    if (!use) {
        text_fail(error, "not enough memory on this machine");
        return NULL;
    }
    *use = (struct pool_use){volume->uses, volume, owner, writes};
    volume->uses = use;
    return use;
}

void pool_release(struct pool_use *use)
{
    struct pool_volume *volume = use ? use->volume : NULL;
    struct pool_use **link;

    if (!use)
        return;
    for (link = &volume->uses; *link != use;)
        link = &(*link)->next;
    *link = use->next;
    memory_free(use);
    volume->reach = 0;
    volume->is_starved = false;
    if (!volume->record.name[0])
        pool_space_sweep();
}

struct pool_volume *pool_space_add(void)
{
    struct pool_volume *volume = memory_allocate(sizeof(*volume));

    if (volume) {
        volume->keeps = NEVER;
        *volumes_end = volume;
        volumes_end = &volume->next;
    }
    return volume;
}

static struct pool_piece *piece_of(struct list *link)
{
    return container_of(link, struct pool_piece, link);
}

/* The free bytes after a piece, or for the list's head those before the first. */
static struct gap gap_after(struct list *link)
{
    const struct extent *all = &pool_space.extent;
    uint64_t start = link == &pieces ? all->offset : piece_of(link)->offset + piece_of(link)->size;
    uint64_t end = link->next == &pieces ? all->offset + all->size : piece_of(link->next)->offset;

    return (struct gap){start, end - start};
}

static struct pool_piece *last_piece(const struct pool_volume *volume)
{
    struct pool_piece *last = volume->pieces;

    while (last && last->next)
        last = last->next;
    return last;
}

/* Appends a part of the gap that follows `before`. */
static bool append(struct pool_volume *volume, struct list *before, struct gap part)
{
    struct pool_piece *last = last_piece(volume);

    if (last && last->offset + last->size == part.offset) {
        atomic_set(&last->size, last->size + part.size);
    } else {
        struct pool_piece *piece =
            pool_space.piece_count < POOL_MAX_RUNS ? memory_allocate(sizeof(*piece)) : NULL;

        if (!piece)
            return false;
        *piece = (struct pool_piece){.offset = part.offset, .size = part.size};
        list_insert_after(before, &piece->link);
        atomic_set(last ? &last->next : &volume->pieces, piece);
        pool_space.piece_count++;
    }
    volume->taken += part.size;
    pool_space.taken += part.size;
    return true;
}

bool pool_space_place(struct pool_volume *volume, struct pool_run run)
{
    struct gap part = {pool_space.extent.offset + run.first * POOL_EXTENT, run.count * POOL_EXTENT};
    struct list *before = pieces.previous;
    struct gap gap;

    while (before != &pieces && piece_of(before)->offset > part.offset)
        before = before->previous;
    gap = gap_after(before);
    return part.size > 0 && part.offset >= gap.offset &&
           part.offset + part.size <= gap.offset + gap.size && append(volume, before, part);
}

static struct list *before_largest_gap(void)
{
    struct list *best = &pieces;

    list_for_each (each, &pieces) {
        if (gap_after(each).size > gap_after(best).size)
            best = each;
    }
    return best;
}

/*
 * A volume grows in place if it can. Otherwise it moves on to the middle of the largest gap, so
 * that volumes which grow side by side do not take turns, and each keeps few pieces.
 */
bool pool_space_take(struct pool_volume *volume, uint64_t size, struct config_error *error)
{
    if (size > volume->taken + pool_free_bytes())
        return text_fail(error, "the pool is full: it has %s free, and %s more is needed",
                         units_size(pool_free_bytes()).text, units_size(size - volume->taken).text);
    while (volume->taken < size) {
        struct pool_piece *last = last_piece(volume);
        bool moves_on = !last || gap_after(&last->link).size == 0;
        struct list *before = moves_on ? before_largest_gap() : &last->link;
        struct gap gap = gap_after(before);
        uint64_t wanted = min_u64(size - volume->taken, gap.size);
        uint64_t skip = last && moves_on ? align_down((gap.size - wanted) / 2, POOL_EXTENT) : 0;

        if (!append(volume, before, (struct gap){gap.offset + skip, wanted}))
            return text_fail(error, "the pool is full: its volumes have too many pieces");
    }
    return true;
}

void pool_space_cut(struct pool_volume *volume, uint64_t size)
{
    struct pool_piece **link = &volume->pieces;

    if (size >= volume->taken)
        return;
    pool_space.taken -= volume->taken - size;
    volume->taken = size;
    atomic_set(&volume->room, min_u64(volume->room, size));
    atomic_set(&volume->alarm, 0);
    for (struct pool_piece *piece; (piece = *link);) {
        piece->size = min_u64(piece->size, size);
        size -= piece->size;
        if (piece->size > 0) {
            link = &piece->next;
            continue;
        }
        *link = piece->next;
        list_remove(&piece->link);
        memory_free(piece);
        pool_space.piece_count--;
    }
    atomic_set(&pool_wants_growth, true);
    clock_wake_now();
}

void pool_space_sweep(void)
{
    volumes_end = &volumes;
    for (struct pool_volume *volume; (volume = *volumes_end);) {
        if (volume->record.name[0] || volume->draft.name[0] || volume->uses || volume->pins) {
            volumes_end = &volume->next;
            continue;
        }
        *volumes_end = volume->next;
        pool_space_cut(volume, 0);
        memory_free(volume);
    }
}

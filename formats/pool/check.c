/* What must hold of a pool's volumes, both when they are loaded and before they are stored. */
#include "formats/pool/layout.h"
#include "formats/pool/name.h"
#include "lib/format.h"
#include "lib/string.h"

#define SLOTS (2 * POOL_MAX_VOLUMES)

/* A hash table of the names. A slot holds a volume's index plus one, or 0. */
static uint16_t slots[SLOTS];

/* For each volume, its parent's index plus one, or 0. */
static uint16_t parents[POOL_MAX_VOLUMES];

bool pool_refuse(struct pool_problem *problem, const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    if (!problem->text[0])
        format_list(problem->text, sizeof(problem->text), pattern, arguments);
    va_end(arguments);
    return false;
}

uint32_t pool_count_extents(uint64_t disk_size, uint64_t data_start)
{
    return (uint32_t)min_u64((disk_size - data_start) / POOL_EXTENT, INT32_MAX);
}

static uint16_t *find_slot(const struct pool_contents *contents, const char *name)
{
    uint32_t slot = crc32_add(0, name, strlen(name)) % SLOTS;

    while (slots[slot] && strcmp(contents->volumes[slots[slot] - 1].record.name, name) != 0)
        slot = (slot + 1) % SLOTS;
    return &slots[slot];
}

static bool check_volume(const struct pool_entry *entry, const struct pool_run *runs,
                         uint32_t extent_count, struct pool_problem *problem)
{
    const struct pool_record *record = &entry->record;
    const char *bad_name = pool_name_problem(record->name, record->kind);
    uint64_t room = 0;

    if (bad_name)
        return pool_refuse(problem, "\"%.63s\" cannot name a volume: %s", record->name, bad_name);
    if (!pool_is_word(record->parent, POOL_NAME_SIZE) ||
        !pool_is_word(record->note, POOL_NOTE_SIZE) || record->size > POOL_MAX_SIZE)
        return pool_refuse(problem, "the volume %s has a bad parent, note or size", record->name);
    for (const struct pool_run *run = runs; run < runs + entry->run_count; run++) {
        if (run->count == 0 || (uint64_t)run->first + run->count > extent_count)
            return pool_refuse(problem, "the volume %s reaches outside the pool", record->name);
        room += run->count * POOL_EXTENT;
    }
    if (room == 0 || (record->format == POOL_RAW && record->size > room))
        return pool_refuse(problem, "the volume %s has fewer extents than its size needs",
                           record->name);
    return true;
}

static bool check_parents(const struct pool_contents *contents, struct pool_problem *problem)
{
    for (uint32_t i = 0; i < contents->volume_count; i++) {
        const struct pool_record *record = &contents->volumes[i].record;

        parents[i] = *record->parent ? *find_slot(contents, record->parent) : 0;
        if (*record->parent && !parents[i])
            return pool_refuse(problem, "the volume %s needs the volume %s, which is missing",
                               record->name, record->parent);
    }
    for (uint32_t i = 0; i < contents->volume_count; i++) {
        uint32_t steps = 0;

        for (uint16_t at = parents[i]; at; at = parents[at - 1]) {
            if (++steps == contents->volume_count)
                return pool_refuse(problem, "the parents of the volume %s form a circle",
                                   contents->volumes[i].record.name);
        }
        /* Its chain ends, so no other walk need follow it again. */
        parents[i] = 0;
    }
    return true;
}

bool pool_check(const struct pool_contents *contents, uint32_t extent_count,
                struct pool_problem *problem)
{
    const struct pool_run *runs = contents->runs;

    memset(slots, 0, sizeof(slots));
    for (uint32_t i = 0; i < contents->volume_count; i++) {
        const struct pool_entry *entry = &contents->volumes[i];
        uint16_t *slot;

        if (!check_volume(entry, runs, extent_count, problem))
            return false;
        slot = find_slot(contents, entry->record.name);
        if (*slot)
            return pool_refuse(problem, "two volumes have the name %s", entry->record.name);
        *slot = (uint16_t)(i + 1);
        runs += entry->run_count;
    }
    return check_parents(contents, problem);
}

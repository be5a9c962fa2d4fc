/* Asks the hypervisor what has changed, a batch of *slabs* of EPHOR_WATCH_SIZE bytes at a time. */
#include "sandbox/snapshot/changes.h"

#include "lib/string.h"
#include "sandbox/runtime/program.h"
#include "sandbox/snapshot/pages.h"
#include "sandbox/snapshot/problem.h"

/* Every vCPU must flush before a batch is copied, and each wait for that lengthens the round. */
#define BATCH_SLABS 64

#define SLAB_GROUPS (EPHOR_WATCH_SIZE / SNAPSHOT_GROUP_SIZE)

static bool is_first = true;
static uint32_t video_moves;

/* A bank of RAM, in whole slabs that no earlier bank touches. */
struct stretch {
    uint64_t start;
    uint64_t end;
    uint64_t moved; /* how far from there it lies now */
    bool is_whole;  /* every page counts as changed */
};

static bool is_in_earlier_bank(const struct ram *ram, size_t bank, uint64_t slab)
{
    for (const struct ram_bank *other = ram->banks; other < ram->banks + bank; other++) {
        if (other->size && other->address < slab + EPHOR_WATCH_SIZE &&
            other->address + other->size > slab)
            return true;
    }
    return false;
}

static struct stretch stretch_of(const struct ram *ram, size_t bank)
{
    struct stretch stretch = {
        .start = align_down(ram->banks[bank].address, EPHOR_WATCH_SIZE),
        .end = align_up(ram->banks[bank].address + ram->banks[bank].size, EPHOR_WATCH_SIZE),
        .is_whole = is_first,
    };

    if (is_in_earlier_bank(ram, bank, stretch.start))
        stretch.start += EPHOR_WATCH_SIZE;
    if (is_in_earlier_bank(ram, bank, stretch.end - EPHOR_WATCH_SIZE))
        stretch.end -= EPHOR_WATCH_SIZE;
    return stretch;
}

static bool send_batch(const struct stretch *stretch, uint64_t start, struct records *records)
{
    static union {
        struct ephor_changes slabs[BATCH_SLABS];
        uint16_t groups[BATCH_SLABS * SLAB_GROUPS];
    } changed;
    size_t count = min_u64((stretch->end - start) / EPHOR_WATCH_SIZE, BATCH_SLABS);

    for (size_t i = 0; i < count; i++) {
        uint64_t now = start + stretch->moved + i * EPHOR_WATCH_SIZE;

        if (program_call(MIGRATION_CALL_WATCH, now, (uintptr_t)&changed.slabs[i], 0) < 0)
            return problem_set("not enough memory on this machine to see what it changes");
    }
    program_call(MIGRATION_CALL_SETTLE, 0, 0, 0);
    for (size_t i = 0; i < count * SLAB_GROUPS; i++) {
        uint64_t group = start + i * SNAPSHOT_GROUP_SIZE;
        uint16_t pages = stretch->is_whole ? UINT16_MAX : changed.groups[i];

        if (pages && !pages_save_group(records, group, group + stretch->moved, pages, !is_first))
            return false;
    }
    return true;
}

bool changes_send(const struct migration_exchange *exchange, struct records *records)
{
    const struct config_partition *config = &exchange->snapshot.config;
    struct ram ram = ram_lay_out(config->memory, RAM_OPTIONS_OF(config));

    for (size_t bank = 0; bank < RAM_BANKS; bank++) {
        struct stretch stretch = stretch_of(&ram, bank);

        /* If it has moved since the last round began, that round may have looked in vain. */
        if (bank == RAM_VIDEO_BANK) {
            stretch.moved = exchange->snapshot.video_address - stretch.start;
            stretch.is_whole |= exchange->video_moves != video_moves;
        }
        for (uint64_t at = stretch.start; ram.banks[bank].size && at < stretch.end;
             at += BATCH_SLABS * (uint64_t)EPHOR_WATCH_SIZE) {
            if (!send_batch(&stretch, at, records))
                return false;
        }
    }
    video_moves = exchange->video_moves;
    is_first = false;
    return true;
}

/* Copies RAM to and from records. The hypervisor tells which pages are worth copying. */
#include "sandbox/snapshot/pages.h"

#include "lib/control.h"
#include "sandbox/runtime/program.h"
#include "sandbox/snapshot/problem.h"

_Static_assert(SNAPSHOT_GROUP_PAGES == EPHOR_GATHER_PAGES && SNAPSHOT_GROUP_SIZE <= EPHOR_MAX_COPY,
               "a group is one call in either direction");

struct run {
    uint64_t offset; /* within the group */
    uint64_t size;
};

/* Removes the first run of adjacent pages from a set that is not empty, and returns the run. */
static struct run take_run(unsigned *pages)
{
    unsigned first = (unsigned)__builtin_ctz(*pages);
    unsigned count = (unsigned)__builtin_ctz(~(*pages >> first));

    *pages &= ~0U << (first + count);
    return (struct run){first * PAGE_SIZE, count * PAGE_SIZE};
}

static size_t body_size(const struct snapshot_pages *head)
{
    size_t size = sizeof(*head);

    for (unsigned left = head->stored; left; left &= left - 1)
        size += PAGE_SIZE;
    return size;
}

bool pages_save_group(struct records *records, uint64_t group, uint64_t now, uint16_t pages,
                      bool replaces)
{
    struct snapshot_pages *head = (void *)records->body;
    int64_t found = program_call(SNAPSHOT_CALL_PAGES, now, pages, (uintptr_t)(head + 1));

    if (found < 0)
        return problem_set("cannot read its memory at 0x%lx", now);
    *head = (struct snapshot_pages){
        .stored = (uint16_t)found,
        .released = (uint16_t)(found >> EPHOR_GATHER_PAGES),
    };
    if (replaces)
        head->zeroed = pages & ~(head->stored | head->released);
    if (found || head->zeroed)
        records_write(records, RECORD_PAGES, group, body_size(head));
    return true;
}

bool pages_save(const struct ram *ram, uint64_t video_address, struct records *records)
{
    for (const struct ram_bank *bank = ram->banks; bank < ram->banks + RAM_BANKS; bank++) {
        uint64_t moved = bank == &ram->banks[RAM_VIDEO_BANK] ? video_address - bank->address : 0;

        for (uint64_t group = align_down(bank->address, SNAPSHOT_GROUP_SIZE);
             bank->size && group < bank->address + bank->size; group += SNAPSHOT_GROUP_SIZE) {
            if (!pages_save_group(records, group, group + moved, UINT16_MAX, false))
                return false;
        }
    }
    return true;
}

static bool store(uint64_t group, const struct snapshot_pages *head)
{
    const uint8_t *data = (const uint8_t *)(head + 1);

    for (unsigned left = head->stored; left;) {
        struct run run = take_run(&left);

        if (control_memory_write(SANDBOX_GUEST, group + run.offset, data, run.size) < 0)
            return false;
        data += run.size;
    }
    return true;
}

static bool clear(uint64_t group, unsigned pages)
{
    static const uint8_t zeros[PAGE_SIZE];

    for (; pages; pages &= pages - 1) {
        uint64_t address = group + __builtin_ctz(pages) * PAGE_SIZE;

        if (control_memory_write(SANDBOX_GUEST, address, zeros, PAGE_SIZE) < 0)
            return false;
    }
    return true;
}

/* With no vCPU running, the change settles at once. A page that cannot be moved does no harm. */
static bool change_balloon(bool release, uint64_t group, unsigned pages)
{
    if (!pages)
        return true;
    while (pages) {
        struct run run = take_run(&pages);
        uint64_t address = group + run.offset;

        if ((release ? control_memory_release(SANDBOX_GUEST, address, run.size)
                     : control_memory_restore(SANDBOX_GUEST, address, run.size, 0)) < 0)
            continue;
    }
    return control_memory_settle(SANDBOX_GUEST) == 0 || problem_set("its balloon does not settle");
}

bool pages_load(bool has_balloon, const struct records *records)
{
    static uint64_t released_end; /* no group from here on has pages in the balloon yet */
    const struct snapshot_pages *head = (const void *)records->body;
    uint64_t group = records->record.key;

    /* An earlier record may have put these pages into the balloon. */
    if (group < released_end && !change_balloon(false, group, head->stored | head->zeroed))
        return false;
    if (!clear(group, head->zeroed) || !store(group, head))
        return problem_set("the snapshot is damaged: it has pages at 0x%lx, which is not RAM",
                           group);
    if (!has_balloon || !head->released)
        return true;
    released_end = max_u64(released_end, group + SNAPSHOT_GROUP_SIZE);
    return change_balloon(true, group, head->released);
}

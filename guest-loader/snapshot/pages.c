/* Copies RAM to and from records. The hypervisor tells which pages are worth copying. */
#include "guest-loader/snapshot/pages.h"

#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/snapshot/job.h"

#define GROUP_SIZE (SNAPSHOT_GROUP_PAGES * PAGE_SIZE)

_Static_assert(SNAPSHOT_GROUP_PAGES == EPHOR_SCAN_PAGES && GROUP_SIZE <= EPHOR_MAX_COPY,
               "a group is one scan and one copy");

struct run {
    uint64_t offset; /* within the group */
    uint64_t size;
};

/* Takes the first neighbouring pages out of a set that is not empty. */
static struct run take_run(unsigned *pages)
{
    unsigned first = (unsigned)__builtin_ctz(*pages);
    unsigned count = (unsigned)__builtin_ctz(~(*pages >> first));

    *pages &= ~0U << (first + count);
    return (struct run){first * PAGE_SIZE, count * PAGE_SIZE};
}

/* Between a group's pages and those that follow `head`. Returns the size of both, or 0. */
static size_t copy(uint32_t id, bool to_guest, uint64_t group, const struct snapshot_pages *head)
{
    size_t size = sizeof(*head);

    for (unsigned left = head->stored; left;) {
        struct run run = take_run(&left);
        uint8_t *data = (uint8_t *)head + size;

        if ((to_guest ? control_memory_write(id, group + run.offset, data, run.size)
                      : control_memory_read(id, group + run.offset, data, run.size)) < 0)
            return 0;
        size += run.size;
    }
    return size;
}

static bool save_group(uint32_t id, struct records *records, uint64_t group)
{
    int64_t found = control_memory_scan(id, group);
    struct snapshot_pages *head = (void *)records->body;
    size_t size;

    if (found == 0)
        return job_pace();
    *head = (struct snapshot_pages){
        .stored = (uint16_t)found,
        .released = (uint16_t)(found >> EPHOR_SCAN_PAGES),
    };
    size = copy(id, false, group, head);
    if (!size)
        return job_fail("cannot read its memory at 0x%lx", group);
    return records_write(records, RECORD_PAGES, group, size);
}

bool pages_save(const struct partition *partition, struct records *records)
{
    uint64_t total = ram_size(&partition->ram);
    uint64_t done = 0;

    for (size_t i = 0; i < ARRAY_SIZE(partition->ram.banks); i++) {
        const struct ram_bank *bank = &partition->ram.banks[i];
        uint64_t start = align_down(bank->address, GROUP_SIZE);

        for (uint64_t at = 0; bank->size && start + at < bank->address + bank->size;
             at += GROUP_SIZE) {
            if (!save_group(partition->id, records, start + at))
                return false;
            job_progress(partition->config.name, "saving", done + at, total);
        }
        done += bank->size;
    }
    return true;
}

static bool clear(uint32_t id, uint64_t group, unsigned pages)
{
    static const uint8_t zeros[PAGE_SIZE];

    for (; pages; pages &= pages - 1) {
        uint64_t address = group + __builtin_ctz(pages) * PAGE_SIZE;

        if (control_memory_write(id, address, zeros, PAGE_SIZE) < 0)
            return false;
    }
    return true;
}

/* With no vCPU running, it settles at once. A page that cannot be taken does no harm. */
static void change_balloon(uint32_t id, bool release, uint64_t group, unsigned pages)
{
    while (pages) {
        struct run run = take_run(&pages);

        if ((release ? control_memory_release(id, group + run.offset, run.size)
                     : control_memory_restore(id, group + run.offset, run.size, 0)) < 0)
            continue;
    }
    EXPECT(control_memory_settle(id));
}

bool pages_load(uint32_t id, bool has_balloon, const struct records *records)
{
    const struct snapshot_pages *head = (const void *)records->body;
    uint64_t group = records->record.key;

    /* An earlier record may have put these into the balloon. */
    if (has_balloon)
        change_balloon(id, false, group, head->stored | head->zeroed);
    if (!clear(id, group, head->zeroed) || !copy(id, true, group, head))
        return job_fail("the snapshot is damaged: it has pages at 0x%lx, which is not RAM", group);
    if (has_balloon)
        change_balloon(id, true, group, head->released);
    return true;
}

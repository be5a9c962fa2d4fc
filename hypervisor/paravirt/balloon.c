/* RAM that a running partition gives back and takes again. */
#include "hypervisor/paravirt/paravirt.h"

#include "ephor/boot.h"
#include "hypervisor/partition/loader.h"

/* Whether the balloon must leave a page, because a real device, a peer or root mode uses it. */
static bool is_pinned(const struct partition *partition, uint64_t gpa, const void *page)
{
    if (partition->id == EPHOR_LOADER_ID)
        return gpa < EPHOR_LOADER_LASTING_END || gpa >= EPHOR_HOST_WINDOW;
    return partition->assignment.domain || page == atomic_get(&partition->pv.shared) ||
           grant_covers(partition, gpa, PAGE_SIZE);
}

/* Returns whether it took the page. */
static bool release_page(struct partition *partition, uint64_t gpa)
{
    struct guest_memory *memory = &partition->memory;
    void *page = guest_memory_find_own(memory, gpa);

    if (!page || is_pinned(partition, gpa, page) ||
        !pagetable_split(&memory->table, gpa, memory->small_only_bits))
        return false;
    atomic_set(pagetable_entry(&memory->table, gpa),
               partition->id == EPHOR_LOADER_ID ? 0 : GUEST_RELEASED);
    memory->size -= PAGE_SIZE;
    partition->balloon.released[partition->balloon.count++] = page;
    return true;
}

int64_t balloon_release(struct partition *partition, uint64_t gpa, uint64_t size)
{
    struct balloon *balloon = &partition->balloon;
    int64_t taken = 0;

    if (balloon->count + size / PAGE_SIZE > ARRAY_SIZE(balloon->released))
        return EPHOR_E_AGAIN;
    for (uint64_t done = 0; done < size; done += PAGE_SIZE)
        taken += release_page(partition, gpa + done) ? PAGE_SIZE : 0;
    balloon->flush_epoch = partition_flush(partition);
    return taken;
}

int64_t balloon_restore(struct partition *partition, uint64_t gpa, uint64_t size,
                        uint64_t leave_free)
{
    struct guest_memory *memory = &partition->memory;
    int64_t restored = 0;

    for (uint64_t at = gpa; at < gpa + size; at += PAGE_SIZE) {
        void *page;

        if (!guest_memory_is_released(memory, at))
            continue;
        page = pages_free_bytes() > leave_free ? pages_alloc(PAGE_SIZE) : NULL;
        if (!page)
            return EPHOR_E_NO_MEMORY;
        atomic_set(pagetable_entry(&memory->table, at), virt_to_phys(page) | memory->ram_bits);
        memory->size += PAGE_SIZE;
        restored += PAGE_SIZE;
    }
    return restored;
}

int64_t balloon_settle(struct partition *partition)
{
    struct balloon *balloon = &partition->balloon;
    bool settled;

    spin_lock(&partition->memory.lock);
    settled =
        !balloon->pinned && partition_has_flushed(partition, balloon->flush_epoch) &&
        (partition->id != EPHOR_LOADER_ID || loader_services_have_flushed(balloon->flush_epoch));
    balloon->is_settling = !settled;
    while (settled && balloon->count)
        pages_free(balloon->released[--balloon->count], PAGE_SIZE);
    spin_unlock(&partition->memory.lock);
    return settled ? 0 : EPHOR_E_AGAIN;
}

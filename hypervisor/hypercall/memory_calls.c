/* The control hypercalls on a partition's RAM. */
#include "hypervisor/assign/remap.h"
#include "hypervisor/hypercall/call.h"
#include "hypervisor/memory/watch.h"
#include "hypervisor/vcpu/backend.h"
#include "lib/zeros.h"

int64_t call_memory_add(const struct call *call)
{
    uint64_t gpa = call->arguments[1];
    uint64_t size = call->arguments[2];
    uint64_t until = rdtsc() + clock_us(min_u64(call->arguments[3], EPHOR_MAX_ADD_US));
    int64_t done = 0;

    if (!call_is_place_for_memory(call->target, gpa, size))
        return EPHOR_E_INVALID;
    if (call->target->id != EPHOR_LOADER_ID && !call_target_is(call, EPHOR_STATE_NEW))
        return EPHOR_E_STATE;
    do {
        int64_t added = guest_memory_add(&call->target->memory, gpa + done, size - done);

        if (added < 0)
            return done ? done : added;
        done += added;
    } while ((uint64_t)done < size && rdtsc() < until);
    return done;
}

int64_t call_memory_share(const struct call *call)
{
    struct ephor_share share;

    /* Memory for DMA holds the loader's commands to real devices, so no guest may have it. */
    if (!call_read_share(call, &share) || share.loader_address >= EPHOR_LOADER_LASTING_END ||
        !call_is_place_for_memory(call->target, share.address, share.size))
        return EPHOR_E_INVALID;
    return guest_memory_share(&call->target->memory, share.address,
                              &call->caller->partition->memory, share.loader_address, share.size,
                              share.writable ? backend.nested.ram : backend.nested.read_only);
}

int64_t call_memory_copy(const struct call *call)
{
    const struct guest_memory *guest = &call->target->memory;
    const struct guest_memory *own = &call->caller->partition->memory;
    const uint64_t *arguments = call->arguments;
    bool copied;

    if (arguments[3] > EPHOR_MAX_COPY)
        return EPHOR_E_INVALID;
    /* The lock keeps the balloon from freeing a page meanwhile. */
    spin_lock(&call->target->memory.lock);
    if (call->number == EPHOR_CALL_MEMORY_READ)
        copied = guest_memory_copy(own, arguments[2], guest, arguments[1], arguments[3]);
    else
        copied = guest_memory_copy(guest, arguments[1], own, arguments[2], arguments[3]);
    spin_unlock(&call->target->memory.lock);
    return copied ? 0 : EPHOR_E_INVALID;
}

int64_t call_memory_balloon(const struct call *call)
{
    uint64_t gpa = call->arguments[1];
    uint64_t size = call->arguments[2];
    int64_t result;

    if (!is_aligned(gpa | size, PAGE_SIZE) || gpa >= PAGETABLE_REACH || size > EPHOR_MAX_BALLOON)
        return EPHOR_E_INVALID;
    spin_lock(&call->target->memory.lock);
    if (call->number == EPHOR_CALL_MEMORY_RELEASE)
        result = balloon_release(call->target, gpa, size);
    else
        result = balloon_restore(call->target, gpa, size, call->arguments[3]);
    spin_unlock(&call->target->memory.lock);
    return result;
}

/*
 * Only a count of the pinned pages is kept: MEMORY_SETTLE and PARTITION_DESTROY, which alone free
 * a guest's RAM, wait until it is zero. A watch loses no DMA either. A page is pinned only while it
 * counts as changed, and is read only after the MEMORY_SETTLE that follows its report.
 */
int64_t call_memory_pin(const struct call *call)
{
    struct partition *partition = call->target;
    bool pins = call->number == EPHOR_CALL_MEMORY_PIN;
    uint64_t pages[EPHOR_MAX_PINS];
    uint64_t count = call->arguments[2];

    if (count > EPHOR_MAX_PINS ||
        !call_read(call, call->arguments[1], pages, count * sizeof(*pages)))
        return EPHOR_E_INVALID;
    spin_lock(&partition->memory.lock);
    for (size_t i = 0; pins && i < count; i++) {
        void *page = guest_memory_find_with(&partition->memory, pages[i], GUEST_OWNED | PTE_RW);

        if (!page || partition->balloon.is_settling)
            count = i;
        pages[i] = align_down(virt_to_phys(page), PAGE_SIZE);
    }
    count = domain_lend(pages, count, pins);
    partition->balloon.pinned += pins ? count : -count;
    spin_unlock(&partition->memory.lock);
    call_return(call, call->arguments[1], pages, count * sizeof(*pages));
    return (int64_t)count;
}

static bool is_place_to_move(uint64_t gpa, uint64_t size)
{
    return is_aligned(gpa | size, GUEST_MOVE_STEP) && gpa <= EPHOR_PC_IOAPIC - size &&
           (gpa + size <= EPHOR_GRANT_WINDOW ||
            gpa >= EPHOR_GRANT_WINDOW + EPHOR_GRANT_WINDOW_SIZE);
}

/* A grant names its pages by their address, so moving them would hide them from the balloon's
 * check. */
int64_t call_memory_move(const struct call *call)
{
    struct partition *partition = call->target;
    uint64_t from = call->arguments[1];
    uint64_t to = call->arguments[2];
    uint64_t size = call->arguments[3];
    int64_t result = EPHOR_E_BUSY;

    if (size > EPHOR_MAX_MOVE || !is_place_to_move(from, size) || !is_place_to_move(to, size))
        return EPHOR_E_INVALID;
    spin_lock(&partition->memory.lock);
    if (!grant_covers(partition, from, size))
        result = guest_memory_move(&partition->memory, from, to, size);
    spin_unlock(&partition->memory.lock);
    partition_flush(partition);
    return result;
}

int64_t call_memory_gather(const struct call *call)
{
    const struct guest_memory *memory = &call->target->memory;
    const struct guest_memory *own = &call->caller->partition->memory;
    uint64_t buffer = call->arguments[3];
    int64_t found = is_aligned(call->arguments[1], PAGE_SIZE) ? 0 : EPHOR_E_INVALID;

    /* The lock keeps the balloon from freeing a page meanwhile. */
    spin_lock(&call->target->memory.lock);
    for (unsigned left = (uint16_t)call->arguments[2]; left && found >= 0; left &= left - 1) {
        unsigned index = (unsigned)__builtin_ctz(left);
        uint64_t gpa = call->arguments[1] + index * PAGE_SIZE;
        const void *page = guest_memory_find_own(memory, gpa);

        if (!page) {
            found |= (int64_t)guest_memory_is_released(memory, gpa) << (EPHOR_GATHER_PAGES + index);
        } else if (pages_is_retired(page)) {
            found = EPHOR_E_INVALID;
        } else if (!zeros_only(page, PAGE_SIZE)) {
            found |=
                guest_memory_write(own, buffer, page, PAGE_SIZE) ? 1 << index : EPHOR_E_INVALID;
            buffer += PAGE_SIZE;
        }
    }
    spin_unlock(&call->target->memory.lock);
    return found < 0 ? EPHOR_E_INVALID : found;
}

/*
 * A watch shares the balloon's bookkeeping: its epoch makes faults look at the entry, and its list
 * holds the former tables until MEMORY_SETTLE.
 */
int64_t call_memory_watch(const struct call *call)
{
    struct partition *partition = call->target;
    struct balloon *balloon = &partition->balloon;
    uint64_t gpa = call->arguments[1];
    struct ephor_changes changes = {0};
    bool renews = call->number == EPHOR_CALL_MEMORY_WATCH;
    int64_t error = 0;

    if (!is_aligned(gpa, EPHOR_WATCH_SIZE) || gpa >= PAGETABLE_REACH)
        return EPHOR_E_INVALID;
    spin_lock(&partition->memory.lock);
    if (!balloon->flush_epoch)
        atomic_set(&balloon->flush_epoch, partition_flush(partition));
    if (renews)
        error = watch_renew(&partition->memory, gpa, &changes) ? 0 : EPHOR_E_NO_MEMORY;
    else if (balloon->count + WATCH_MOST_TABLES <= ARRAY_SIZE(balloon->released))
        balloon->count += watch_end(&partition->memory, gpa, balloon->released + balloon->count);
    else
        error = EPHOR_E_AGAIN;
    atomic_set(&balloon->flush_epoch, partition_flush(partition));
    spin_unlock(&partition->memory.lock);
    if (error || !renews)
        return error;
    return call_return(call, call->arguments[2], &changes, sizeof(changes));
}

/*
 * A partition's guest-physical address space. The loader's main vCPU builds it; once the
 * partition runs, only grants, its balloon, its BARs and watch.h change it.
 */
#pragma once

#include "hypervisor/memory/pagetable.h"
#include "lib/spinlock.h"

/* Bits of a nested entry that the CPU ignores. */
#define GUEST_IN_DIRECT_MAP BIT(11)
#define GUEST_OWNED         BIT(52) /* freed with the partition */
#define GUEST_RELEASED      BIT(53) /* given up to the balloon; the entry maps nothing */
#define GUEST_REPORTED      BIT(54) /* with GUEST_RELEASED: watch_renew() has told of that */

#define GUEST_MOVE_STEP (2 * MIB)

/* The bits that a back end uses for each kind of nested entry. */
struct nested_format {
    uint64_t table;
    uint64_t ram;
    uint64_t read_only;
    uint64_t device;
    uint64_t framebuffer;
    uint64_t execute;    /* a bit of `ram` that allows execution, if there is one */
    uint64_t no_execute; /* a bit that forbids execution, if there is one */
    uint64_t largest_page;
};

struct guest_memory {
    /*
     * Held to change the tables of a running partition, to pin one of its pages, and to use the
     * tables from outside its vCPUs. Lookups by its own vCPUs need no lock.
     */
    struct spinlock lock;
    struct pagetable table;
    uint64_t ram_bits;
    uint64_t small_only_bits; /* those of `ram_bits` that large pages do not get */
    uint64_t size;            /* bytes of RAM */
    bool is_store;            /* see EPHOR_PARTITION_STORE */
    /* A page that guest_memory_add() has begun to zero. */
    uint8_t *next_page;
    uint64_t next_size;
    uint64_t next_zeroed;
};

MUST_CHECK bool guest_memory_create(struct guest_memory *memory,
                                    const struct nested_format *format);

/* Frees the tables and the partition's own RAM. No vCPU of the partition may run again. */
void guest_memory_destroy(struct guest_memory *memory);

/* Whether the machine is a virtual one. Set at boot. */
extern bool guest_memory_is_virtual;

/*
 * Backs the start of a page-aligned range with zeroed RAM, in a bounded time. Returns how many
 * bytes, which may be 0 while a large page is being zeroed, or an ephor_error.
 */
int64_t guest_memory_add(struct guest_memory *memory, uint64_t gpa, uint64_t size);

/*
 * Large pages may be mapped without the right to execute. After a fetch from one, this splits it
 * until `gpa` is in an executable 4 KiB page. False if `gpa` is not the partition's RAM, or memory
 * has run out. The caller keeps others from changing the table.
 */
MUST_CHECK bool guest_memory_allow_fetch(struct guest_memory *memory, uint64_t gpa);

/*
 * Maps RAM of `from` with these bits, and returns 0 or an ephor_error. That RAM must outlive
 * `memory`. Unless `from` owns it, as the loader does not own a boot module, it can only be read.
 */
int64_t guest_memory_share(struct guest_memory *memory, uint64_t gpa,
                           const struct guest_memory *from, uint64_t from_gpa, uint64_t size,
                           uint64_t bits);

/*
 * Moves RAM to unused addresses, by the entries for 2 MiB. The caller holds the lock, and flushes.
 * Returns 0 or an ephor_error.
 */
int64_t guest_memory_move(struct guest_memory *memory, uint64_t from, uint64_t to, uint64_t size);

/*
 * Like guest_memory_find_own(), for somebody who is about to write: a page that is watched
 * (watch.h) becomes writable, and so counts as changed.
 */
void *guest_memory_touch(const struct guest_memory *memory, uint64_t gpa);

/*
 * Whether all of a range is RAM that may be read, or also written if `write`. A retired page is
 * not, so that a crash report or a snapshot does not bring its machine check into root mode.
 */
bool guest_memory_covers(const struct guest_memory *memory, uint64_t gpa, uint64_t size,
                         bool write);

/* These copy all or nothing. Between partitions, both sides may be the same shared page. */
MUST_CHECK bool guest_memory_read(const struct guest_memory *memory, uint64_t gpa, void *to,
                                  size_t size);
bool guest_memory_write(const struct guest_memory *memory, uint64_t gpa, const void *from,
                        size_t size);
MUST_CHECK bool guest_memory_copy(const struct guest_memory *to, uint64_t to_gpa,
                                  const struct guest_memory *from, uint64_t from_gpa, size_t size);

/* How much of `size` bytes at `gpa` lies in the first page. */
static inline size_t guest_memory_first_piece(uint64_t gpa, size_t size)
{
    return min_u64(size, PAGE_SIZE - gpa % PAGE_SIZE);
}

/*
 * The byte at `gpa` if its entry has all of `bits`, or NULL. `bits` must include a GUEST_ bit,
 * which only leaf entries have.
 */
static inline void *guest_memory_find_with(const struct guest_memory *memory, uint64_t gpa,
                                           uint64_t bits)
{
    unsigned shift;
    uint64_t entry = pagetable_walk(&memory->table, gpa, &shift);

    if (gpa >= PAGETABLE_REACH || (entry & bits) != bits)
        return NULL;
    bounds_fence();
    return (uint8_t *)phys_to_virt(entry & PTE_ADDRESS) + gpa % BIT(shift);
}

/*
 * RAM from `gpa` to the end of its page, or NULL. The page may be a peer's grant, so keep the
 * pointer for one exit at most.
 */
static inline void *guest_memory_find(const struct guest_memory *memory, uint64_t gpa, bool write)
{
    void *ram = guest_memory_find_with(memory, gpa, GUEST_IN_DIRECT_MAP | (write ? PTE_RW : 0));

    return unlikely(write && !ram) ? guest_memory_touch(memory, gpa) : ram;
}

/* The same for the partition's own RAM only, which lasts until the balloon takes it. */
static inline void *guest_memory_find_own(const struct guest_memory *memory, uint64_t gpa)
{
    return guest_memory_find_with(memory, gpa, GUEST_OWNED);
}

static inline bool guest_memory_is_released(const struct guest_memory *memory, uint64_t gpa)
{
    unsigned shift;

    return gpa < PAGETABLE_REACH && (pagetable_walk(&memory->table, gpa, &shift) & GUEST_RELEASED);
}

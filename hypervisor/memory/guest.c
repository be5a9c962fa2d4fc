/* A partition's guest-physical address space. */
#include "hypervisor/memory/guest.h"

#include "ephor/hypercall.h"
#include "lib/string.h"
#include "lib/zeros.h"

/* Bytes zeroed in one call. Root mode runs with interrupts off, so this bounds their delay. */
#define ZERO_STEP (256 * KIB)

bool guest_memory_is_virtual;

/* Spares the start that is zero already, if a hypervisor below would have to back it first. */
static void zero(uint8_t *bytes, uint64_t size)
{
    uint64_t spared =
        guest_memory_is_virtual ? align_down(zeros_at_start(bytes, size), PAGE_SIZE) : 0;

    memset(bytes + spared, 0, size - spared);
}

bool guest_memory_create(struct guest_memory *memory, const struct nested_format *format)
{
    *memory = (struct guest_memory){.ram_bits = format->ram | GUEST_IN_DIRECT_MAP | GUEST_OWNED};
    return pagetable_create(&memory->table, format->table, format->largest_page);
}

static void drop_next_page(struct guest_memory *memory)
{
    pages_free(memory->next_page, memory->next_size);
    memory->next_page = NULL;
}

void guest_memory_destroy(struct guest_memory *memory)
{
    drop_next_page(memory);
    pagetable_destroy(&memory->table, GUEST_OWNED);
}

/* Makes sure that `next_page` is allocated: the largest page to be had, up to `size`. */
static bool choose_next_page(struct guest_memory *memory, uint64_t size)
{
    if (memory->next_size > size)
        drop_next_page(memory);
    for (; !memory->next_page && size >= PAGE_SIZE; size /= PTES_PER_TABLE) {
        memory->next_page = pages_alloc_dirty(size);
        memory->next_size = size;
        memory->next_zeroed = 0;
    }
    return memory->next_page;
}

/*
 * Zeroes one more step of the page for `gpa`, and maps the page when all is zero. Returns its size
 * then, 0 before that, or an ephor_error.
 */
static int64_t add_page(struct guest_memory *memory, uint64_t gpa, uint64_t limit)
{
    uint64_t size = pagetable_vacancy(&memory->table, gpa);
    uint64_t step;

    if (!size)
        return EPHOR_E_INVALID;
    while (size > limit)
        size /= PTES_PER_TABLE;
    if (!choose_next_page(memory, size))
        return EPHOR_E_NO_MEMORY;

    size = memory->next_size;
    step = min_u64(size - memory->next_zeroed, ZERO_STEP);
    if (!memory->is_store)
        zero(memory->next_page + memory->next_zeroed, step);
    memory->next_zeroed += step;
    if (memory->next_zeroed < size)
        return 0;

    if (!pagetable_map(&memory->table, gpa, virt_to_phys(memory->next_page), size,
                       memory->ram_bits & ~(size > PAGE_SIZE ? memory->small_only_bits : 0))) {
        drop_next_page(memory);
        return EPHOR_E_NO_MEMORY;
    }
    memory->next_page = NULL;
    memory->size += size;
    return (int64_t)size;
}

int64_t guest_memory_add(struct guest_memory *memory, uint64_t gpa, uint64_t size)
{
    uint64_t done = 0;

    while (done < min_u64(size, ZERO_STEP)) {
        int64_t added = add_page(memory, gpa + done, size - done);

        if (added <= 0)
            return done ? (int64_t)done : added;
        done += (uint64_t)added;
    }
    return (int64_t)done;
}

bool guest_memory_allow_fetch(struct guest_memory *memory, uint64_t gpa)
{
    return memory->small_only_bits && guest_memory_find_own(memory, gpa) &&
           pagetable_split(&memory->table, gpa, memory->small_only_bits);
}

int64_t guest_memory_share(struct guest_memory *memory, uint64_t gpa,
                           const struct guest_memory *from, uint64_t from_gpa, uint64_t size,
                           uint64_t bits)
{
    uint64_t needed = bits & PTE_RW ? GUEST_OWNED : GUEST_IN_DIRECT_MAP;

    for (uint64_t done = 0; done < size; done += PAGE_SIZE) {
        if (!guest_memory_find_with(from, from_gpa + done, needed) ||
            !pagetable_vacancy(&memory->table, gpa + done))
            return EPHOR_E_INVALID;
        if (!pagetable_entry(&memory->table, gpa + done))
            return EPHOR_E_NO_MEMORY;
    }
    bits |= GUEST_IN_DIRECT_MAP;
    for (uint64_t done = 0; done < size; done += PAGE_SIZE)
        atomic_set(pagetable_entry(&memory->table, gpa + done),
                   virt_to_phys(guest_memory_find_with(from, from_gpa + done, needed)) | bits);
    return 0;
}

int64_t guest_memory_move(struct guest_memory *memory, uint64_t from, uint64_t to, uint64_t size)
{
    struct pagetable *table = &memory->table;

    for (uint64_t done = 0; done < size; done += GUEST_MOVE_STEP) {
        if (!guest_memory_find_own(memory, from + done) ||
            pagetable_read_gib(table, from + done) & PTE_PS ||
            pagetable_vacancy(table, to + done) < GUEST_MOVE_STEP)
            return EPHOR_E_INVALID;
        if (!pagetable_entry_for(table, to + done, GUEST_MOVE_STEP))
            return EPHOR_E_NO_MEMORY;
    }
    for (uint64_t done = 0; done < size; done += GUEST_MOVE_STEP)
        atomic_set(pagetable_entry_for(table, to + done, GUEST_MOVE_STEP),
                   atomic_swap(pagetable_entry_for(table, from + done, GUEST_MOVE_STEP), 0));
    return 0;
}

COLD void *guest_memory_touch(const struct guest_memory *memory, uint64_t gpa)
{
    uint64_t *entry = gpa < PAGETABLE_REACH ? pagetable_find_small(&memory->table, gpa) : NULL;
    uint64_t seen = entry ? atomic_get(entry) : 0;

    /* The balloon may take the page meanwhile, and the CPU may set its own bits. */
    while ((seen & (GUEST_OWNED | PTE_RW)) == GUEST_OWNED &&
           !atomic_replace(entry, seen, seen | PTE_RW))
        seen = atomic_get(entry);
    return guest_memory_find_own(memory, gpa);
}

bool guest_memory_covers(const struct guest_memory *memory, uint64_t gpa, uint64_t size, bool write)
{
    for (uint64_t done = 0; done < size;
         done += guest_memory_first_piece(gpa + done, size - done)) {
        const void *ram = guest_memory_find(memory, gpa + done, write);

        if (!ram || pages_is_retired(ram))
            return false;
    }
    return true;
}

/* Checks each page again, as another vCPU may have unmapped a grant since the whole was checked. */
static bool transfer(const struct guest_memory *memory, uint64_t gpa, uint8_t *bytes, size_t size,
                     bool write)
{
    if (guest_memory_first_piece(gpa, size) < size &&
        !guest_memory_covers(memory, gpa, size, write))
        return false;
    for (size_t done = 0, piece; done < size; done += piece) {
        void *ram = guest_memory_find(memory, gpa + done, write);

        if (!ram)
            return false;
        piece = guest_memory_first_piece(gpa + done, size - done);
        if (write)
            memmove(ram, bytes + done, piece);
        else
            memmove(bytes + done, ram, piece);
    }
    return true;
}

bool guest_memory_read(const struct guest_memory *memory, uint64_t gpa, void *to, size_t size)
{
    return transfer(memory, gpa, to, size, false);
}

bool guest_memory_write(const struct guest_memory *memory, uint64_t gpa, const void *from,
                        size_t size)
{
    return transfer(memory, gpa, (uint8_t *)from, size, true);
}

bool guest_memory_copy(const struct guest_memory *to, uint64_t to_gpa,
                       const struct guest_memory *from, uint64_t from_gpa, size_t size)
{
    const uint8_t *source = NULL;
    uint8_t *target = NULL;

    if (!guest_memory_covers(to, to_gpa, size, true) ||
        !guest_memory_covers(from, from_gpa, size, false))
        return false;
    for (size_t done = 0, piece; done < size; done += piece) {
        size_t to_left = guest_memory_first_piece(to_gpa + done, size - done);

        /* Each side is looked up once for each of its pages. */
        if (!done || is_aligned(to_gpa + done, PAGE_SIZE))
            target = guest_memory_find(to, to_gpa + done, true);
        if (!done || is_aligned(from_gpa + done, PAGE_SIZE))
            source = guest_memory_find(from, from_gpa + done, false);
        if (!target || !source)
            return false;
        piece = guest_memory_first_piece(from_gpa + done, to_left);
        memmove(target, source, piece);
        target += piece;
        source += piece;
    }
    return true;
}

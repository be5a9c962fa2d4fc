/*
 * Software breakpoints, and the sharing out of the four debug registers.
 *
 * QEMU 7.2 crashes at a hardware breakpoint unless some debug register also holds the instruction's
 * offset within CS. So where the base of CS may not be 0, INT3s are preferred, and spare registers
 * get the likely offsets. On a real CPU those do no harm.
 */
#include "sandbox/gdb/breakpoints.h"

#define OPCODE_INT3 0xcc
#define WIDEST_SLOT 8

#define BOOT_SECTOR      0x7c00
#define BOOT_SECTOR_SIZE 512
#define REAL_MODE_END    MIB

/*
 * DR7 has an enable bit for each register, and from bit 16 on each one's kind and length (Intel SDM
 * volume 3, "Debug Control Register (DR7)").
 */
#define DR7_ENABLE(index)         (1U << 2 * (index))
#define DR7_CONTROL(index, value) ((uint32_t)(value) << (16 + 4 * (index)))
#define DR7_WRITE                 1U
#define DR7_ACCESS                3U
#define DR7_LENGTH_SHIFT          2
#define DR7_WHOLE_CONTROL         0xfU

static bool is_watchpoint(const struct breakpoint *breakpoint)
{
    return breakpoint->kind >= BREAKPOINT_WRITE;
}

static bool is_same(const struct breakpoint *a, const struct breakpoint *b)
{
    return a->kind == b->kind && a->address == b->address &&
           (a->size == b->size || !is_watchpoint(a));
}

static bool take_slots(struct breakpoints *set, struct breakpoint breakpoint)
{
    uint64_t left = is_watchpoint(&breakpoint) ? breakpoint.size : 1;
    uint64_t address = breakpoint.address;
    unsigned count = set->slot_count;

    do {
        unsigned size = WIDEST_SLOT;

        if (count == EPHOR_DEBUG_BREAKPOINTS || left == 0)
            return false;
        while (size > left || !is_aligned(address, size))
            size /= 2;
        set->slots[count++] = (struct breakpoint_slot){breakpoint, address, size, 0};
        address += size;
        left -= size;
    } while (left > 0);
    set->slot_count = count;
    return true;
}

static bool can_patch(struct space space, const struct breakpoint *breakpoint)
{
    return breakpoint->kind == BREAKPOINT_SOFTWARE &&
           !paging_obstacle(space, breakpoint->address, false);
}

static bool add_patch(struct breakpoints *set, struct space space, uint64_t address)
{
    if (set->patch_count == BREAKPOINTS_MAX_PATCHES)
        return false;
    set->patches[set->patch_count++] =
        (struct breakpoint_patch){.address = address, .gpa = paging_walk(space, address).gpa};
    return true;
}

/* Frees a debug register by making an INT3 of its breakpoint. */
static bool free_slot(struct breakpoints *set, struct space space)
{
    for (unsigned i = 0; i < set->slot_count; i++) {
        if (can_patch(space, &set->slots[i].owner) &&
            add_patch(set, space, set->slots[i].address)) {
            set->slots[i] = set->slots[--set->slot_count];
            return true;
        }
    }
    return false;
}

/* Before paging is on, a boot loader may yet load the kernel, and would overwrite an INT3. */
bool breakpoints_insert(struct breakpoints *set, struct space space, struct breakpoint breakpoint)
{
    bool may_be_loaded = !(space.registers->cr0 & CR0_PG) && breakpoint.address >= REAL_MODE_END;

    set->spare_count = 0;
    breakpoints_remove(set, breakpoint);
    if (can_patch(space, &breakpoint))
        return (may_be_loaded && take_slots(set, breakpoint)) ||
               add_patch(set, space, breakpoint.address);
    while (!take_slots(set, breakpoint)) {
        if (!free_slot(set, space))
            return false;
    }
    return true;
}

void breakpoints_remove(struct breakpoints *set, struct breakpoint breakpoint)
{
    for (unsigned i = set->patch_count; i-- > 0;) {
        if (breakpoint.kind == BREAKPOINT_SOFTWARE && set->patches[i].address == breakpoint.address)
            set->patches[i] = set->patches[--set->patch_count];
    }
    for (unsigned i = set->slot_count; i-- > 0;) {
        if (is_same(&set->slots[i].owner, &breakpoint))
            set->slots[i] = set->slots[--set->slot_count];
    }
}

static uint64_t contents_of(const struct breakpoint_slot *slot, struct space space)
{
    uint64_t contents = 0;

    paging_read(space, slot->address, &contents, slot->size);
    return contents;
}

/* Writes `byte` and returns the old one. Returns 0 if the guest has given the page up. */
static uint8_t exchange_byte(uint64_t gpa, uint8_t byte, bool only_int3)
{
    uint8_t old = 0;

    if (!paging_copy(gpa, &old, 1, false) || (only_int3 && old != OPCODE_INT3))
        return old;
    return paging_copy(gpa, &byte, 1, true) ? old : 0;
}

static void add_spare(struct breakpoints *set, uint64_t address)
{
    if (set->slot_count + set->spare_count < EPHOR_DEBUG_BREAKPOINTS)
        set->spares[set->spare_count++] = address;
}

static void add_likely_offset(struct breakpoints *set, uint64_t address)
{
    uint64_t offset =
        address - BOOT_SECTOR < BOOT_SECTOR_SIZE ? address - BOOT_SECTOR : (uint16_t)address;

    if (address < REAL_MODE_END && offset != address)
        add_spare(set, offset);
}

/* The BIOS loads a boot sector over its INT3s. A stop at its start has them written again. */
static void plan_spares(struct breakpoints *set)
{
    bool has_low_patch = false;

    for (unsigned i = 0; i < set->slot_count; i++) {
        if (!is_watchpoint(&set->slots[i].owner))
            add_likely_offset(set, set->slots[i].address);
    }
    for (unsigned i = 0; i < set->patch_count; i++)
        has_low_patch |= set->patches[i].address < REAL_MODE_END;
    if (has_low_patch) {
        add_spare(set, BOOT_SECTOR);
        add_likely_offset(set, BOOT_SECTOR);
    }
}

void breakpoints_patch(struct breakpoints *set, struct space space)
{
    set->spare_count = 0;
    if (!(space.registers->cr0 & CR0_PG))
        plan_spares(set);
    for (unsigned i = 0; i < set->patch_count; i++)
        set->patches[i].original = exchange_byte(set->patches[i].gpa, OPCODE_INT3, false);
    for (unsigned i = 0; i < set->slot_count; i++)
        set->slots[i].contents = contents_of(&set->slots[i], space);
    set->patched = true;
}

/*
 * Goes backwards, since two addresses may map to one byte. A byte that the guest has replaced
 * stays.
 */
void breakpoints_unpatch(struct breakpoints *set)
{
    for (unsigned i = set->patch_count; set->patched && i-- > 0;)
        exchange_byte(set->patches[i].gpa, set->patches[i].original, true);
    set->patched = false;
}

static void set_register(struct ephor_debug *settings, unsigned index, uint64_t address,
                         unsigned control)
{
    settings->flags |= EPHOR_DEBUG_REGISTERS;
    settings->breakpoints[index] = address;
    settings->dr7 &= ~DR7_CONTROL(index, DR7_WHOLE_CONTROL);
    settings->dr7 |= DR7_ENABLE(index) | DR7_CONTROL(index, control);
}

struct ephor_debug breakpoints_settings(const struct breakpoints *set)
{
    static const uint8_t lengths[WIDEST_SLOT + 1] = {[1] = 0, [2] = 1, [4] = 3, [8] = 2};
    static const uint8_t kinds[] = {
        [BREAKPOINT_WRITE] = DR7_WRITE, [BREAKPOINT_ACCESS] = DR7_ACCESS};
    struct ephor_debug settings = {.flags = set->patch_count ? EPHOR_DEBUG_INT3 : 0};

    for (unsigned i = 0; i < set->slot_count; i++) {
        const struct breakpoint_slot *slot = &set->slots[i];

        set_register(&settings, i, slot->address,
                     kinds[slot->owner.kind] | (unsigned)lengths[slot->size] << DR7_LENGTH_SHIFT);
    }
    return settings;
}

void breakpoints_add_spares(const struct breakpoints *set, struct ephor_debug *settings)
{
    for (unsigned i = 0; i < set->spare_count; i++)
        set_register(settings, set->slot_count + i, set->spares[i], 0);
}

bool breakpoints_at_spare(const struct breakpoints *set, struct space space)
{
    for (unsigned i = 0; i < set->spare_count; i++) {
        if (set->spares[i] == space_code(space))
            return true;
    }
    return false;
}

void breakpoints_add_goal(const struct breakpoints *set, struct ephor_debug *settings,
                          uint64_t address, uint64_t base)
{
    unsigned first = (unsigned)min_u64(set->slot_count, EPHOR_DEBUG_BREAKPOINTS - (base ? 2 : 1));

    set_register(settings, first, address, 0);
    if (base)
        set_register(settings, first + 1, address - base, 0);
}

bool breakpoints_own_int3(const struct breakpoints *set, struct space space)
{
    struct paging_walk walk = paging_walk(space, space_code(space));

    for (unsigned i = 0; walk.result == PAGING_MAPPED && i < set->patch_count; i++) {
        if (set->patches[i].gpa == walk.gpa)
            return true;
    }
    return false;
}

const struct breakpoint *breakpoints_at_code(const struct breakpoints *set, struct space space)
{
    for (unsigned i = 0; i < set->slot_count; i++) {
        if (!is_watchpoint(&set->slots[i].owner) && set->slots[i].address == space_code(space))
            return &set->slots[i].owner;
    }
    return NULL;
}

const struct breakpoint *breakpoints_watched(const struct breakpoints *set, struct space space,
                                             uint64_t causes)
{
    for (unsigned i = 0; i < set->slot_count; i++) {
        const struct breakpoint_slot *slot = &set->slots[i];

        if (is_watchpoint(&slot->owner) &&
            (causes ? causes & BIT(i) : contents_of(slot, space) != slot->contents))
            return &slot->owner;
    }
    return NULL;
}

const struct breakpoint *breakpoints_guess(const struct breakpoints *set)
{
    for (unsigned i = 0; i < set->slot_count; i++) {
        if (set->slots[i].owner.kind == BREAKPOINT_ACCESS)
            return &set->slots[i].owner;
    }
    return NULL;
}

/* Follows a vector through the IDT and the GDT. */
#include "sandbox/inspect/gate.h"

#include "lib/descriptors.h"
#include "lib/format.h"
#include "lib/segment_bits.h"
#include "lib/x86.h"
#include "lib/x86_bits.h"

#define GATE_PRESENT      0x80
#define GATE_DPL_SHIFT    5
#define GATE_TYPE         0x1f
#define GATE_IST          7
#define GATE_TASK         0x05
#define GATE_WIDE         0x08 /* 32 bits, or 64 in long mode */
#define GATE_TRAP         0x01
#define GATE_INTERRUPT_16 0x06

/* Present, not a system segment, and code. */
#define DESCRIPTOR_CODE (BIT(47) | BIT(44) | BIT(43))

static PRINTF(2, 3) bool fail(struct gate *gate, const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    format_list(gate->problem, sizeof(gate->problem), pattern, arguments);
    va_end(arguments);
    return false;
}

static bool read_entry(struct space space, enum ephor_segment_id id, uint32_t offset, void *entry,
                       size_t size, struct gate *gate)
{
    const struct ephor_segment *table = &space.registers->segments[id];
    const char *name = id == EPHOR_IDTR ? "IDT" : id == EPHOR_GDTR ? "GDT" : "LDT";
    uint64_t address = table->base + offset;
    size_t reached;

    if (offset + size - 1 > table->limit)
        return fail(gate, "the %s's limit is 0x%x, and the entry would be at 0x%x", name,
                    table->limit, offset);
    reached = paging_read(space, address, entry, size);
    return reached == size || fail(gate, "the %s's entry at 0x%lx %s", name, address,
                                   paging_obstacle(space, address + reached, false));
}

static bool find_in_real_mode(struct space space, uint8_t vector, struct gate *gate)
{
    uint16_t pointer[2] = {0};

    if (!read_entry(space, EPHOR_IDTR, vector * sizeof(pointer), pointer, sizeof(pointer), gate))
        return false;
    gate->base = 16ULL * pointer[1];
    gate->handler = gate->base + pointer[0];
    return true;
}

static bool add_segment(struct space space, uint16_t selector, struct gate *gate)
{
    uint64_t descriptor = 0;

    if (!read_entry(space, selector & SELECTOR_TI ? EPHOR_LDTR : EPHOR_GDTR,
                    selector & SELECTOR_INDEX, &descriptor, sizeof(descriptor), gate))
        return false;
    if ((descriptor & DESCRIPTOR_CODE) != DESCRIPTOR_CODE)
        return fail(gate, "the gate's selector 0x%x is no code segment", selector);
    if (space.registers->efer & EFER_LMA)
        return true;
    gate->base = (descriptor >> 16 & 0xffffff) + (descriptor >> 56 << 24);
    gate->handler = (uint32_t)(gate->handler + gate->base);
    return true;
}

bool gate_find(struct space space, uint8_t vector, struct gate *gate)
{
    bool long_mode = space.registers->efer & EFER_LMA;
    struct idt_gate entry = {0};
    uint32_t size = long_mode ? sizeof(entry) : sizeof(entry) / 2;
    unsigned type;

    *gate = (struct gate){0};
    if (!(space.registers->cr0 & CR0_PE))
        return find_in_real_mode(space, vector, gate);
    if (!read_entry(space, EPHOR_IDTR, vector * size, &entry, size, gate))
        return false;
    if (!(entry.type & GATE_PRESENT))
        return fail(gate, "the gate is not present");
    type = entry.type & GATE_TYPE & ~GATE_TRAP;
    gate->dpl = entry.type >> GATE_DPL_SHIFT & 3;
    gate->is_task = !long_mode && (entry.type & GATE_TYPE) == GATE_TASK;
    if (gate->is_task)
        return true;
    if (type != (GATE_INTERRUPT_16 | GATE_WIDE) && (long_mode || type != GATE_INTERRUPT_16))
        return fail(gate, "the gate has the wrong type 0x%x", entry.type & GATE_TYPE);
    gate->ist = long_mode ? entry.ist & GATE_IST : 0;
    gate->handler = entry.offset_low;
    if (type & GATE_WIDE)
        gate->handler |= (uint64_t)entry.offset_middle << 16 | (uint64_t)entry.offset_high << 32;
    return add_segment(space, entry.selector, gate);
}

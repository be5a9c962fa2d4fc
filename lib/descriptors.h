/* The entries of long mode's GDT and IDT, and its TSS, for whoever sets up a CPU. */
#pragma once

#include "lib/x86.h"

#define DESCRIPTOR_CODE64 0x00af9b000000ffffULL
#define DESCRIPTOR_DATA   0x00cf93000000ffffULL
#define DESCRIPTOR_TSS    (0x89ULL << 40)
#define DESCRIPTOR_RING_3 (3ULL << 45)

#define GATE_INTERRUPT 0x8e
#define GATE_RING_3    0x60 /* INT may raise the vector from ring 3 */

struct PACKED table_pointer {
    uint16_t limit;
    uint64_t base;
};

struct idt_gate {
    uint16_t offset_low;
    uint16_t selector;
    uint8_t ist;
    uint8_t type;
    uint16_t offset_middle;
    uint64_t offset_high;
};

struct PACKED tss {
    uint32_t reserved0;
    uint64_t rsp[3];
    uint64_t reserved1;
    uint64_t ist[7];
    uint8_t reserved2[10];
    uint16_t io_map_base;
};

/* Fills the two entries of a GDT that describe a TSS. `size` includes its map of ports. */
static inline void descriptor_set_tss(uint64_t entries[2], const void *tss, size_t size)
{
    uint64_t base = (uintptr_t)tss;

    entries[0] = DESCRIPTOR_TSS | (size - 1) | (base & 0xffffff) << 16 | (base & 0xff000000) << 32;
    entries[1] = base >> 32;
}

static inline struct idt_gate descriptor_gate(uint16_t selector, const void *handler)
{
    uint64_t offset = (uintptr_t)handler;

    return (struct idt_gate){
        .offset_low = (uint16_t)offset,
        .selector = selector,
        .type = GATE_INTERRUPT,
        .offset_middle = (uint16_t)(offset >> 16),
        .offset_high = offset >> 32,
    };
}

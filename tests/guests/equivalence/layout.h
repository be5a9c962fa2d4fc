/*
 * What the probes run in. All of it lies in the first 64 KiB and every segment has base 0, so that
 * an address means the same in every mode. layout.inc repeats this for the assembler.
 */
#pragma once

#include "lib/descriptors.h"
#include "tests/guests/runtime/runtime.h"

#define GDT         0x3000
#define LDT         0x3200
#define TSS         0x3400
#define IDT         0x3600
#define REAL_CODE   0x2000
#define PROBE_CODE  0x4000
#define GATE_TARGET 0x4f00
#define SCRATCH     0x5000
#define TRIP        0x5800
#define TRAP_STACK  0x8000
#define UNMAPPED    GIB

/* Those below are the runtime's. */
#define SELECTOR_USER32    0x43
#define SELECTOR_ABSENT    0x4b
#define SELECTOR_EXECUTE   0x53
#define SELECTOR_READ_ONLY 0x5b
#define SELECTOR_LDT       0x60
#define SELECTOR_TSS       0x70
#define SELECTOR_GATE      0x83
#define GDT_SIZE           0x90

#define VECTOR_USER 23 /* the one gate that ring 3 may use */
#define GATE_COUNT  24

#define PORT_OPEN 0x21 /* the one port that the TSS permits */

/* What a probe needs of a mode. */
#define NEEDS_SELECTORS BIT(0)
#define NEEDS_PAGING    BIT(1)
#define NEEDS_RING_3    BIT(2)

struct mode {
    const char *name;
    unsigned bits;
    uint32_t cr0;
    uint32_t cr4;
    uint32_t efer;
    uint32_t flags;
    uint16_t code;
    uint16_t data;
};

/* A few instructions and then UD2. */
struct probe {
    uint32_t name;
    uint32_t code;
    uint32_t size;
    uint16_t bits;
    uint16_t needs;
};

/* One visit to a mode, which the first exception or interrupt ends. It lies at TRIP. */
struct trip {
    uint64_t rax;
    uint64_t rdx;
    uint32_t frame; /* the vector, and above it what the CPU pushed */
    uint32_t dr6;
    /* The rest is input. */
    uint32_t cr0;
    uint32_t cr3;
    uint32_t cr4;
    uint32_t efer;
    uint32_t flags;
    uint32_t code;
    uint32_t data;
    struct table_pointer gdt;
    struct table_pointer idt;
};

/* probes.asm */
extern const struct probe probes[], probes_end[];

/* trip.asm. It leaves TR to the caller. */
extern const char trip_stubs16[], trip_stubs32[], trip_stubs64[];
extern const char trip_real_code[], trip_real_code_end[];
void trip_run(void);

/* tables.c */
void tables_init(void);

/* Writes the descriptor tables afresh, and the input of `trip`. */
void tables_prepare(const struct mode *mode, struct trip *trip);

/* The size of what an interrupt pushes, in bytes. */
static inline unsigned mode_word_size(const struct mode *mode)
{
    if (mode->efer & EFER_LME)
        return sizeof(uint64_t);
    return mode->cr0 & CR0_PE ? sizeof(uint32_t) : sizeof(uint16_t);
}

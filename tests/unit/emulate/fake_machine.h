/* A machine for the emulator to run on: a little RAM, and one device that records its accesses. */
#pragma once

#include "hypervisor/cpu/offer.h"
#include "hypervisor/emulate/emulate.h"
#include "lib/x86_bits.h"

#define RAM_SIZE     0x10000
#define ADDRESS_BITS 36

/* Where fake_start() puts things. With paging, the first 2 MiB are mapped one to one. */
#define PML4   0x1000
#define PDPT   0x2000
#define PD     0x3000
#define PT     0x4000
#define CODE   0x5000
#define DATA   0x8000
#define DEVICE RAM_SIZE

#define PTE_OPEN     (PTE_P | PTE_RW | PTE_US)
#define NO_EXCEPTION (-1)

struct vcpu {
    uint64_t registers[REGISTER_CPL + 1];
    struct ephor_segment segments[EPHOR_SEGMENT_COUNT];
    uint64_t cr8;
    bool refuse_cr_writes;
    bool is_slow; /* the request has used up its time */

    int exception;
    uint32_t error_code;

    /* All that is not RAM, ports included, is this one page. */
    uint8_t device[PAGE_SIZE];
    unsigned reads;
    unsigned writes;
    unsigned last_size;
    uint64_t last_gpa;
    uint8_t port_output[PAGE_SIZE];
    unsigned port_bytes; /* moved so far; input is `device` from its start */
    unsigned bulk_size;  /* the most that the port takes of a string at once */

    void (*before_ram_write)(void);                      /* stands in for another vCPU */
    void (*after_model)(struct ephor_emulation *answer); /* makes the device model hostile */
};

#define CPL cpu.registers[REGISTER_CPL]

extern struct vcpu cpu;
extern uint8_t ram[RAM_SIZE];

/* Ring 0 with flat segments: real mode, unpaged 32-bit mode or 64-bit mode, by code size. */
void fake_start(unsigned code_size);

/* Puts a string literal's bytes at CODE, and RIP there. */
#define LOAD(literal) fake_load(CODE, literal, sizeof(literal) - 1)
void fake_load(uint64_t address, const void *code, size_t size);

/* What root mode does on an exit for device memory that is no plain move, and for INS or OUTS. */
enum ephor_emulation_result emulate_mmio(struct vcpu *vcpu);
enum ephor_emulation_result emulate_string_io(struct vcpu *vcpu, unsigned size, bool input);

/* The entry of fake_start()'s page table for an address. */
uint64_t *fake_pte(uint64_t address);

/* Little-endian numbers in `ram` or `device`. */
uint64_t peek(const uint8_t *bytes, unsigned size);
void poke(uint8_t *bytes, unsigned size, uint64_t value);

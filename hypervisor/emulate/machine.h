/*
 * The virtual machine as the instruction emulator sees it. hypervisor/vcpu/machine.c provides
 * these for a vCPU that is current on this CPU; unit tests provide their own.
 */
#pragma once

#include "ephor/vcpu_state.h"
#include "lib/base.h"

struct vcpu;

/* Numbers below EPHOR_GPR_COUNT are the general registers. */
enum vcpu_register {
    REGISTER_RIP = EPHOR_GPR_COUNT,
    REGISTER_RFLAGS,
    REGISTER_CR0,
    REGISTER_CR2,
    REGISTER_CR3,
    REGISTER_CR4,
    REGISTER_EFER,
    REGISTER_PAT,
    REGISTER_DR6,
    REGISTER_DR7,
};

/* A register as the guest sees it. Setting one checks nothing. */
uint64_t machine_get(struct vcpu *vcpu, unsigned reg);
void machine_set(struct vcpu *vcpu, unsigned reg, uint64_t value);

struct ephor_segment machine_segment(struct vcpu *vcpu, enum ephor_segment_id id);
unsigned machine_cpl(struct vcpu *vcpu);

/* The width of a guest-physical address, and whether CPUID offers 1 GiB pages. */
unsigned machine_address_bits(void);
bool machine_has_huge_pages(void);

/* MOV from and to CR0, CR4 or CR8. A write that is illegal raises #GP and returns false. */
uint64_t machine_read_cr(struct vcpu *vcpu, unsigned number);
MUST_CHECK bool machine_write_cr(struct vcpu *vcpu, unsigned number, uint64_t value);

/* The guest's RAM from `gpa` to the end of its 4 KiB page, or NULL where there is none. */
void *machine_ram(struct vcpu *vcpu, uint64_t gpa, bool write);

/* Device access: 1 to 8 bytes within one page, or 1, 2 or 4 ports. It cannot fail. */
uint64_t machine_mmio_read(struct vcpu *vcpu, uint64_t gpa, unsigned size);
void machine_mmio_write(struct vcpu *vcpu, uint64_t gpa, unsigned size, uint64_t value);
uint32_t machine_port_read(struct vcpu *vcpu, uint16_t port, unsigned size);
void machine_port_write(struct vcpu *vcpu, uint16_t port, unsigned size, uint32_t value);

/* Raises a fault. For #PF, set REGISTER_CR2 first. */
void machine_raise(struct vcpu *vcpu, uint8_t vector, uint32_t error_code);

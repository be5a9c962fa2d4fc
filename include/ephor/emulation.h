/*
 * An instruction or a hardware task switch that the hypervisor leaves to the device model.
 *
 * The hypervisor describes the vCPU in a struct ephor_emulation, in the model's exchange area, and
 * makes an EPHOR_SPACE_EMULATION request (ephor/model.h). The model fetches, checks and accesses
 * all that is needed, and the hypervisor gives the vCPU the resulting registers. Whatever those
 * are, they harm only the guest.
 */
#pragma once

#include "ephor/vcpu_state.h"

enum ephor_emulation_cause {
    /* Task switches, numbered as VT-x does. */
    EPHOR_TASK_CALL,
    EPHOR_TASK_IRET,
    EPHOR_TASK_JMP,
    EPHOR_TASK_GATE, /* in the IDT */
    /* The guest may have changed an instruction since its exit, so the model checks the kind. */
    EPHOR_EMULATE_MEMORY, /* any instruction that has touched an address which is not RAM */
    EPHOR_EMULATE_INS,    /* for these two, the CPU has checked the permission to use the ports */
    EPHOR_EMULATE_OUTS,
    EPHOR_EMULATE_CONTROL, /* CLTS, LMSW or SMSW */
};

enum ephor_emulation_result {
    EPHOR_EMULATION_REFUSED, /* nothing was done: the instruction is unknown, or not in RAM */
    EPHOR_EMULATION_RETRY,   /* nothing was done: the guest's page tables or code have changed */
    EPHOR_EMULATION_FAULT,
    EPHOR_EMULATION_PARTIAL, /* a REP instruction has made progress, and RIP is still at it */
    EPHOR_EMULATION_DONE,
};

struct ephor_emulation {
    /* An instruction changes only the general registers, RIP, CR0 and the arithmetic flags. */
    struct ephor_vcpu_state state;
    uint8_t cause;
    uint8_t cpl;
    uint8_t address_bits; /* these two say which bits of a page table's entries are reserved */
    uint8_t has_huge_pages;
    uint8_t port_size;   /* for INS and OUTS */
    uint8_t length;      /* of the instruction that switches tasks, or 0 for an event */
    uint16_t selector;   /* of the new TSS */
    uint32_t error_code; /* of the exception that met the task gate */
    uint8_t has_error_code;

    /* The answer, which starts as zeros. A task switch that is done may still name a fault. */
    uint8_t result;
    uint8_t trap;  /* the new TSS has its T flag set */
    uint8_t fault; /* a vector */
    uint32_t fault_code;
    uint64_t fault_address; /* of a page fault */
};

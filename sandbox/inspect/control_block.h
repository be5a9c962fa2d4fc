/* A stopped vCPU's VMCS or VMCB, field by field, and what its bitmaps let through. */
#pragma once

#include "sandbox/inspect/print.h"

/* False if the vCPU does not answer. */
MUST_CHECK bool control_block_describe(print_fn *print, unsigned vcpu, bool is_amd);

struct control_field {
    const char *name; /* NULL ends a list */
    uint32_t number;  /* its encoding in the VMCS, or its offset in the VMCB */
    uint8_t size;
    const char *bits; /* as describe_bits() takes them, or NULL */
};

#define MSRS_PER_RANGE 0x2000U

/* Where the first page of an MSR bitmap has the bit of an MSR from 0 or from 0xc0000000 on. */
struct msr_layout {
    unsigned bits_per_msr;
    unsigned high_range; /* this and `write` are bit offsets, for high MSRs and for writes */
    unsigned write;
};

struct control_block {
    const char *name;
    const struct control_field *fields;
    struct msr_layout msrs;
};

/* control_fields.c */
extern const struct control_block control_block_vmcs;
extern const struct control_block control_block_vmcb;

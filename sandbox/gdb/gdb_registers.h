/* A vCPU's registers as gdb numbers and encodes them. */
#pragma once

#include "ephor/state.h"
#include "sandbox/gdb/packet.h"

struct gdb_features {
    bool has_avx;
    bool has_i386; /* gdb may take the target for a 32-bit one */
};

/* The target description: XML that gives gdb the registers' names, numbers and types. */
const char *gdb_registers_describe(struct gdb_features features);

/* Adds the answer to the packet `g`. gdb asks for other registers one by one. */
void gdb_registers_add_general(struct packet *reply, const struct ephor_vcpu_image *image,
                               struct gdb_features features);

/*
 * Adds one register, if there is one with this number. The program counter is a linear address, as
 * gdb's breakpoints are, so it includes the base of CS.
 */
MUST_CHECK bool gdb_register_add(struct packet *reply, const struct ephor_vcpu_image *image,
                                 uint64_t number);

/* Whether only a gdb that takes the target for a 64-bit one asks for this register singly. */
bool gdb_register_is_wide_pointer(uint64_t number);

/*
 * `hex` is the new value. False for a new selector, which would be of no use without its
 * descriptor, and for a program counter that lies outside CS.
 */
MUST_CHECK bool gdb_register_write(struct ephor_vcpu_image *image, uint64_t number,
                                   const char *hex);

/* A vCPU's registers by gdb's numbers. They are those of x86-64 in every mode. */
#pragma once

#include "ephor/state.h"
#include "lib/base.h"

#define GDB_GENERAL_REGISTERS 24 /* the first ones: RAX to R15, RIP, RFLAGS and the selectors */
#define GDB_REGISTER_MAX      16 /* bytes */

/* The target description: XML that gives gdb the registers' names, order and types. */
const char *gdb_registers_describe(void);

/*
 * A register's size in bytes, or 0 if there is none. Reads and writes need a register that exists.
 */
size_t gdb_register_size(uint64_t number);
void gdb_register_read(const struct ephor_vcpu_image *image, uint64_t number, uint8_t *value);

/* False for a new selector, which would be of no use without its descriptor. */
MUST_CHECK bool gdb_register_write(struct ephor_vcpu_image *image, uint64_t number,
                                   const uint8_t *value);

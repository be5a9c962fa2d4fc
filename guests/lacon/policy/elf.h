/* Checks a task's ELF file, and says what to load where. */
#pragma once

#include "lib/elf_bits.h"

#define ELF_MAX_SEGMENTS 8
#define ELF_HEAD_SIZE    1024 /* the program headers must lie within these first bytes */

/* How a task's file starts: 64 bits, little-endian, version 1. */
#define ELF_IDENTITY ELF_MAGIC "\2\1\1"

/*
 * The segments lie within the file and the ABI's image area, in ascending order. No two share a
 * page, none is both writable and executable, and an executable one holds the entry.
 */
struct elf_plan {
    uint64_t entry;
    unsigned count;
    struct elf_segment segments[ELF_MAX_SEGMENTS];
};

/* `head` is the file's first ELF_HEAD_SIZE bytes, or all of a shorter one, at any alignment. */
MUST_CHECK bool elf_plan(struct elf_plan *plan, const void *head, uint64_t file_size);

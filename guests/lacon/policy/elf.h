/* Checks a task's ELF file, and says what to load where. */
#pragma once

#include "lib/base.h"

#define ELF_MAX_SEGMENTS 8
#define ELF_HEAD_SIZE    1024 /* the program headers must lie within it */

#define ELF_IDENTITY   "\177ELF\2\1\1" /* 64 bits, little-endian, version 1 */
#define ELF_ET_EXEC    2
#define ELF_EM_X86_64  62
#define ELF_PT_LOAD    1
#define ELF_PT_DYNAMIC 2
#define ELF_PT_INTERP  3
#define ELF_PF_X       1U
#define ELF_PF_W       2U

struct elf_header {
    char identity[16];
    uint16_t type;
    uint16_t machine;
    uint32_t version;
    uint64_t entry;
    uint64_t segments_offset;
    uint64_t sections_offset;
    uint32_t flags;
    uint16_t header_size;
    uint16_t segment_size;
    uint16_t segment_count;
    uint16_t section_fields[3];
};

struct elf_segment {
    uint32_t type;
    uint32_t flags;
    uint64_t offset;
    uint64_t address;
    uint64_t physical_address;
    uint64_t file_size;
    uint64_t memory_size;
    uint64_t alignment;
};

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

/* The headers of ELF files (System V ABI), which may lie at any alignment. */
#pragma once

#include "lib/base.h"

#define ELF_MAGIC "\177ELF"

/* Two bytes of a header's `identity`, and their values. */
#define ELF_EI_CLASS 4
#define ELF_EI_DATA  5
#define ELF_CLASS32  1
#define ELF_CLASS64  2
#define ELF_DATA2LSB 1

#define ELF_ET_EXEC   2
#define ELF_ET_DYN    3
#define ELF_EM_386    3
#define ELF_EM_X86_64 62

#define ELF_PT_LOAD    1
#define ELF_PT_DYNAMIC 2
#define ELF_PT_INTERP  3
#define ELF_PT_NOTE    4
#define ELF_PF_X       1U
#define ELF_PF_W       2U

/* The two classes agree up to `version`. */
struct PACKED elf_header {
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

struct PACKED elf_header32 {
    char identity[16];
    uint16_t type;
    uint16_t machine;
    uint32_t version;
    uint32_t entry;
    uint32_t segments_offset;
    uint32_t sections_offset;
    uint32_t flags;
    uint16_t header_size;
    uint16_t segment_size;
    uint16_t segment_count;
    uint16_t section_fields[3];
};

/* A program header. */
struct PACKED elf_segment {
    uint32_t type;
    uint32_t flags;
    uint64_t offset;
    uint64_t address;
    uint64_t physical_address;
    uint64_t file_size;
    uint64_t memory_size;
    uint64_t alignment;
};

struct PACKED elf_segment32 {
    uint32_t type;
    uint32_t offset;
    uint32_t address;
    uint32_t physical_address;
    uint32_t file_size;
    uint32_t memory_size;
    uint32_t flags;
    uint32_t alignment;
};

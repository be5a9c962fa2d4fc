/* Multiboot2's information (specification 2.0), for those who write it and those who read it. */
#pragma once

#include "lib/base.h"

#define MB2_TAG_ALIGNMENT 8

#define MB2_MEMORY_AVAILABLE 1

enum mb2_tag_type {
    MB2_END = 0,
    MB2_COMMAND_LINE = 1,
    MB2_LOADER_NAME = 2,
    MB2_MODULE = 3,
    MB2_MEMORY = 4,
    MB2_MEMORY_MAP = 6,
    MB2_FRAMEBUFFER = 8, /* its body is a struct ephor_screen */
    MB2_EFI64_SYSTEM_TABLE = 12,
    MB2_OLD_RSDP = 14,
    MB2_NEW_RSDP = 15,
    MB2_LOAD_ADDRESS = 21,
    MB2_TAG_TYPES,
};

/* The header of a tag. Each struct below is the body that follows one. */
struct mb2_tag {
    uint32_t type;
    uint32_t size;
};

struct mb2_module {
    uint32_t start;
    uint32_t end;
    char string[];
};

struct mb2_memory_entry {
    uint64_t address;
    uint64_t size;
    uint32_t type;
    uint32_t reserved;
};

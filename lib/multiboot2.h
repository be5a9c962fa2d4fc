/* Multiboot2 (specification 2.0), for those who write its information and those who read it. */
#pragma once

#include "lib/base.h"

#define MB2_HEADER_MAGIC  0xe85250d6U
#define MB2_SEARCH_LENGTH (32 * KIB)
#define MB2_TAG_ALIGNMENT 8

#define MB2_MEMORY_AVAILABLE 1
#define MB2_FRAMEBUFFER_RGB  1
#define MB2_FRAMEBUFFER_TEXT 2

enum mb2_header_tag_type {
    MB2_HEADER_END,
    MB2_HEADER_REQUESTS,
    MB2_HEADER_ADDRESSES,
    MB2_HEADER_ENTRY,
    MB2_HEADER_RELOCATABLE = 10, /* those before it ask for what is done anyway, or concern EFI */
    MB2_HEADER_TAG_TYPES,
};

enum mb2_tag_type {
    MB2_END = 0,
    MB2_COMMAND_LINE = 1,
    MB2_LOADER_NAME = 2,
    MB2_MODULE = 3,
    MB2_MEMORY = 4,
    MB2_MEMORY_MAP = 6,
    MB2_FRAMEBUFFER = 8,
    MB2_OLD_RSDP = 14,
    MB2_NEW_RSDP = 15,
    MB2_LOAD_ADDRESS = 21,
    MB2_TAG_TYPES,
};

/* In the kernel's file. */
struct PACKED mb2_header {
    uint32_t magic;
    uint32_t architecture;
    uint32_t length;
    uint32_t checksum;
};

/* In the information. Each of the bodies below follows one. */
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

struct PACKED mb2_framebuffer {
    uint64_t address;
    uint32_t pitch;
    uint32_t width;
    uint32_t height;
    uint8_t bits_per_pixel;
    uint8_t type;
    uint16_t reserved;
    struct {
        uint8_t position;
        uint8_t size;
    } colours[3];
};

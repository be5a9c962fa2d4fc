/* The layouts that both versions of Multiboot use. */
#pragma once

#include "lib/base.h"

struct PACKED multiboot_addresses {
    uint32_t header_addr;
    uint32_t load_addr;
    uint32_t load_end_addr; /* 0: the whole file */
    uint32_t bss_end_addr;  /* 0: no bss */
};

struct PACKED multiboot_memory {
    uint32_t lower_kib;
    uint32_t upper_kib;
};

/* What a kernel would like. 0 is no preference. */
struct PACKED multiboot_video_mode {
    uint32_t width;
    uint32_t height;
    uint32_t depth;
};

/* Where red, green and blue are in a pixel. It follows a multiboot_framebuffer of direct colours.
 */
struct PACKED multiboot_colours {
    struct PACKED {
        uint8_t position;
        uint8_t size;
    } fields[3];
};

struct PACKED multiboot_framebuffer {
    uint64_t address;
    uint32_t pitch;
    uint32_t width;
    uint32_t height;
    uint8_t bits;
    uint8_t type;
    uint16_t reserved;
};

/* What the two versions of Multiboot share. */
#pragma once

#include "guest-loader/formats/layout.h"

#define MULTIBOOT_LOADER_NAME "Ephor " EPHOR_VERSION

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

struct PACKED multiboot_framebuffer {
    uint64_t address;
    uint32_t pitch;
    uint32_t width;
    uint32_t height;
    uint8_t bits;
    uint8_t type;
    uint16_t reserved;
};

extern const struct multiboot_framebuffer multiboot_text_screen;

/* How to find one version's header: `words` 32-bit words, from `magic` on, that sum to zero. */
struct multiboot_signature {
    uint32_t magic;
    unsigned words;
    unsigned alignment;
    unsigned search_length;
};

/* Gives the offset of the first header. */
MUST_CHECK bool multiboot_find_header(const struct kernel_request *request,
                                      const struct multiboot_signature *signature,
                                      uint64_t *offset);

/* Adds the one segment that `addresses` describe or, if that is NULL, those of the ELF file. */
MUST_CHECK bool multiboot_load(struct layout *layout, const struct kernel_request *request,
                               uint64_t header_offset, const struct multiboot_addresses *addresses,
                               struct kernel_error *error);

struct multiboot_memory multiboot_measure_memory(const struct kernel_machine *machine);

/* What the two versions of Multiboot share. */
#pragma once

#include "formats/layout.h"
#include "lib/multiboot.h"

#define MULTIBOOT_LOADER_NAME "Ephor " EPHOR_VERSION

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

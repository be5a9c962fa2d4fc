/* Reads x86 executables in the 32-bit and 64-bit ELF formats. */
#pragma once

#include "formats/layout.h"

bool elf_recognise(const struct kernel_request *request);

/* Adds the segments at their physical addresses, and sets the entry. */
MUST_CHECK bool elf_load(struct layout *layout, const struct kernel_request *request,
                         struct kernel_error *error);

/* Where the headers and all segments end. What follows is only for linkers and debuggers. */
uint64_t elf_size_to_load(const struct kernel_request *request);

/* What a note holds. It lies within the file, at any alignment. */
struct elf_note {
    const void *data;
    uint32_t size;
};

/* Finds the first note of that owner and type. */
MUST_CHECK bool elf_find_note(const struct kernel_request *request, const char *owner,
                              uint32_t type, struct elf_note *found);

/* Reads x86 executables in the 32-bit and 64-bit ELF formats. */
#pragma once

#include "guest-loader/formats/layout.h"

bool elf_recognise(const struct kernel_request *request);

/* Adds the segments at their physical addresses, and sets the entry. */
MUST_CHECK bool elf_load(struct layout *layout, const struct kernel_request *request,
                         struct kernel_error *error);

/* Finds a note that holds a number of 4 or 8 bytes. */
MUST_CHECK bool elf_find_note(const struct kernel_request *request, const char *owner,
                              uint32_t type, uint64_t *value);

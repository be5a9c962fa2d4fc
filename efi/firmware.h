/* The firmware's console and memory, until boot services end. */
#pragma once

#include <efi.h>

#include "lib/base.h"

#define FIRMWARE_READ_SIZE MIB /* some firmware fails on larger reads */

extern EFI_HANDLE firmware_image;
extern EFI_SYSTEM_TABLE *firmware;

/* Writes one line, with the hypervisor's prefix. */
void firmware_say(const char *pattern, ...) PRINTF(1, 2);

/* Says why Ephor cannot start, leaves time to read it, frees all memory, and exits. */
NORETURN void firmware_fail(const char *pattern, ...) PRINTF(1, 2);

/* Whole pages below 4 GiB, at least one, or NULL. */
void *firmware_try_allocate(uint64_t size, EFI_MEMORY_TYPE type);

/* Like firmware_try_allocate(), but calls firmware_fail() instead of returning NULL. */
void *firmware_allocate(uint64_t size, EFI_MEMORY_TYPE type);

/* NULL if the handle does not have the protocol. */
void *firmware_protocol(EFI_HANDLE handle, EFI_GUID guid);

/* The last steps under the firmware. */
#pragma once

#include "efi/multiboot.h"

/* How many bytes of information handover_enter() may add. */
size_t handover_info_size(void);

/* Adds the screen, ACPI and the memory map to `info`, ends boot services, and jumps to `entry`. */
NORETURN void handover_enter(struct multiboot_info *info, uint32_t entry);

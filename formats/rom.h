/* Firmware, which a partition can start from in place of a kernel. */
#pragma once

#include "formats/kernel.h"

#define ROM_MAX_SIZE        (256 * KIB) /* of a BIOS: all between the video memory and 1 MiB */
#define ROM_MAX_OPTION_SIZE (128 * KIB)
#define ROM_MAX_U_BOOT_SIZE (2 * MIB)
#define ROM_END             (4 * GIB)

/*
 * The plan of a BIOS has only pieces. It needs ROM_MAX_SIZE bytes of RAM below 1 MiB, and below
 * ROM_END.
 */
MUST_CHECK bool rom_plan(struct kernel_plan *plan, const struct kernel_request *request,
                         struct kernel_error *error);

/* The same for OVMF (lib/variable_store.h). The plan has its code, and not its variables. */
MUST_CHECK bool rom_plan_uefi(struct kernel_plan *plan, const struct kernel_request *request,
                              struct kernel_error *error);

/* The same for U-Boot, which needs ROM_MAX_U_BOOT_SIZE bytes below ROM_END, and none below 1 MiB.
 */
MUST_CHECK bool rom_plan_u_boot(struct kernel_plan *plan, const struct kernel_request *request,
                                struct kernel_error *error);

/* Whether a file is an option ROM that a BIOS can be given. */
MUST_CHECK bool rom_check_option(const void *image, uint64_t size, struct kernel_error *error);

/* A CPU just after a reset. */
void rom_prepare(struct ephor_vcpu_state *state);

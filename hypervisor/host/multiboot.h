/* What the boot loader handed over. It does not change after multiboot_start(). */
#pragma once

#include "ephor/boot.h"
#include "lib/boot_options.h"

/* Physical addresses from `start` up to, but without, `end`. */
struct range {
    uint64_t start;
    uint64_t end;
};

struct boot_module {
    struct range range;
    const char *name;
};

/* `image` is where the hypervisor itself lies. */
void multiboot_start(uint64_t information, struct range image);

/* The information's own pages, which must stay in the direct map. */
struct range multiboot_range(void);

const char *multiboot_command_line(void);
struct boot_options multiboot_options(void);
struct ephor_screen multiboot_screen(void);

/* What the boot loader calls itself, or NULL; and whether it passed on a UEFI system table. */
const char *multiboot_loader_name(void);
bool multiboot_has_uefi(void);

/* The address of the XSDT or RSDT, or 0. */
uint64_t multiboot_acpi_root(void);

/* Steps through the modules: start with `*cursor` NULL. False after the last. */
bool multiboot_next_module(const void **cursor, struct boot_module *module);

/*
 * The first stretch of whole pages at or above `from` that is RAM and holds neither the image, a
 * module nor the information. Empty if there is none.
 */
struct range multiboot_free_ram(uint64_t from);

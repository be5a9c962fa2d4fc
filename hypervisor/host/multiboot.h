/* What the boot loader handed over. It does not change after multiboot_start(). */
#pragma once

#include "ephor/boot.h"
#include "lib/parse.h"

/* Physical addresses from `start` up to, but without, `end`. */
struct range {
    uint64_t start;
    uint64_t end;
};

struct boot_module {
    struct range range;
    const char *name;
    const void *tag; /* where multiboot_next_module() goes on */
};

/* Where the information and the hypervisor itself lie. */
extern struct range multiboot_information, multiboot_image;

void multiboot_start(uint64_t information, struct range image);

const char *multiboot_command_line(void);
struct ephor_screen multiboot_screen(void);

/* The boot loader's name. Also tells whether the firmware is UEFI. */
const char *multiboot_loader_name(bool *is_uefi);

/* The address of the XSDT or RSDT, or 0. */
uint64_t multiboot_acpi_root(void);

/* Steps through the modules: start with `*module` zeroed. False after the last. */
bool multiboot_next_module(struct boot_module *module);

/*
 * The first stretch of whole pages at or above `from` that is RAM and holds neither the image, a
 * module nor the information. Empty if there is none.
 */
struct range multiboot_free_ram(uint64_t from);

/*
 * Recognises a guest's kernel and plans where it goes, for the loader and for `ephor check`.
 *
 * A plan takes the partition to have RAM from 0 to KERNEL_LOW_RAM_END, and from 1 MiB to its size
 * or KERNEL_RAM_LIMIT, whichever is less. It uses nothing else, and takes that RAM to be zeroed.
 */
#pragma once

#include "ephor/vcpu_state.h"
#include "lib/base.h"

#define KERNEL_LOW_RAM_END   0x9f000ULL
#define KERNEL_RAM_LIMIT     (2 * GIB)
#define KERNEL_MAX_SEGMENTS  16
#define KERNEL_MAX_MODULES   32
#define KERNEL_MAX_PIECES    (KERNEL_MAX_SEGMENTS + 1 + KERNEL_MAX_MODULES) /* one is the initrd */
#define KERNEL_MAX_RANGES    128
#define KERNEL_INFO_SIZE     (8 * PAGE_SIZE)
#define KERNEL_RSDP_SIZE     36
#define KERNEL_OLD_RSDP_SIZE 20 /* the part of the RSDP that ACPI 1.0 defines */

/* The text screen that kernels are told of. */
#define KERNEL_TEXT_ADDRESS 0xb8000
#define KERNEL_TEXT_COLUMNS 80
#define KERNEL_TEXT_ROWS    25

/* A file that fits several formats is taken as the first of them. */
enum kernel_format {
    KERNEL_BZIMAGE,
    KERNEL_MULTIBOOT2,
    KERNEL_MULTIBOOT1,
    KERNEL_PVH,
};

struct kernel_module {
    const void *data; /* not read, only passed on to a piece */
    uint64_t size;
    const char *arguments;
};

/* A linear framebuffer, with the blue bits lowest and no gap between its lines. */
struct kernel_framebuffer {
    uint32_t width; /* 0 for none: the screen is text */
    uint32_t height;
    uint32_t bits;
};

/* A VGA that can show such framebuffers. Zeroed if the partition has none. */
struct kernel_display {
    uint64_t address;
    uint64_t size;
    uint32_t most_width;
    uint32_t most_height;
};

struct kernel_request {
    const void *image; /* the whole file, at any alignment */
    uint64_t image_size;
    const void *initrd;   /* not read, only passed on to a piece */
    uint64_t initrd_size; /* 0 if there is none */
    const char *cmdline;
    uint64_t memory;
    const struct kernel_module *modules;
    unsigned module_count; /* at most KERNEL_MAX_MODULES */
    struct kernel_display display;
};

/* Bytes to copy into the partition. */
struct kernel_piece {
    const void *data;
    uint64_t size;
    uint64_t address; /* guest-physical, like the addresses below */
};

struct kernel_plan {
    enum kernel_format format;
    struct kernel_piece pieces[KERNEL_MAX_PIECES];
    unsigned piece_count;
    uint32_t info_address; /* where the bytes from kernel_prepare() go */
    uint32_t info_size;    /* at most KERNEL_INFO_SIZE */
    uint32_t entry;

    /* For a bzImage: */
    uint32_t initrd_address;
    uint32_t cmdline_address;

    /* For the other formats: */
    uint32_t load_address;
    struct kernel_framebuffer framebuffer; /* what the kernel is to find */
    unsigned first_module;                 /* the index of the first module's piece */
};

enum kernel_culprit {
    KERNEL_BLAME_IMAGE,
    KERNEL_BLAME_CMDLINE,
    KERNEL_BLAME_MEMORY,
    KERNEL_BLAME_MODULES,
};

struct kernel_error {
    enum kernel_culprit culprit;
    char text[200]; /* a whole clause, such as "the kernel is truncated: ..." */
};

enum kernel_range_type {
    KERNEL_RANGE_RAM = 1,
    KERNEL_RANGE_RESERVED = 2,
    KERNEL_RANGE_ACPI = 3,
};

/* An entry of the E820 memory map. */
struct PACKED kernel_range {
    uint64_t address;
    uint64_t size;
    uint32_t type;
};

/* What the kernel is told about its PC. */
struct kernel_machine {
    const struct kernel_range *ranges;
    unsigned range_count; /* at most KERNEL_MAX_RANGES */
    uint64_t rsdp_address;
    const void *rsdp; /* a copy of the KERNEL_RSDP_SIZE bytes at `rsdp_address` */
};

/* The plan's pieces point into the files and strings of `request`. */
MUST_CHECK bool kernel_plan(struct kernel_plan *plan, const struct kernel_request *request,
                            struct kernel_error *error);

/* Builds the boot information (aligned to 8) and the first vCPU's state. */
void kernel_prepare(const struct kernel_plan *plan, const struct kernel_request *request,
                    const struct kernel_machine *machine, uint8_t info[KERNEL_INFO_SIZE],
                    struct ephor_vcpu_state *state);

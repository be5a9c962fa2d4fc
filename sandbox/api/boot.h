/*
 * The boot sandbox. It reads a partition's kernel, makes its firmware tables, and says what the
 * partition's RAM and first vCPU are to start with. It makes no calls.
 */
#pragma once

#include "board/vga.h"
#include "config/config.h"
#include "ephor/vcpu_state.h"

#define BOOT_MAX_MODULES  32
#define BOOT_MAX_PIECES   64
#define BOOT_MAX_UNPACKED (257 * MIB) /* the largest kernel, and a workspace for unpacking it */

/* Each replies a boot_reply. */
enum boot_request {
    BOOT_EXAMINE, /* finds `is_packed` and `unpacked_size` */
    BOOT_PLAN,    /* after BOOT_EXAMINE: makes `pieces` and the other results */
};

enum boot_reply {
    BOOT_DONE,
    BOOT_BAD_PROGRAM, /* this and BOOT_BAD_SETTING come with a `problem` */
    BOOT_BAD_SETTING,
};

struct boot_file {
    const void *data;
    uint64_t size;
    const char *arguments; /* the kernel's command line, or a module's */
};

/* Bytes to copy into the partition. */
struct boot_piece {
    uint64_t from; /* the sandbox's address */
    uint64_t size;
    uint64_t to;
};

struct boot_exchange {
    /* From the loader. */
    struct config_partition config; /* its strings are not lent, so its pointers lead nowhere */
    struct boot_file program;       /* the kernel, or the firmware */
    struct boot_file initrd;
    struct boot_file modules[BOOT_MAX_MODULES];
    struct boot_file roms[CONFIG_ROMS];
    void *room; /* for BOOT_PLAN: `unpacked_size` bytes */

    /* From the sandbox. */
    char problem[200];
    uint8_t is_packed;
    uint64_t unpacked_size;
    struct boot_piece pieces[BOOT_MAX_PIECES]; /* unused pieces have size 0 */
    struct vga_mode video_mode;
    uint64_t generation_address;
    struct ephor_vcpu_state state;
};

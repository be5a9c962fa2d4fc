/* Multiboot 1 (specification 0.6.96), for the loader that starts a kernel and for that kernel. */
#pragma once

#include "lib/multiboot.h"

#define MB1_HEADER_MAGIC 0x1badb002
#define MB1_BOOT_MAGIC   0x2badb002 /* in EAX at the entry */

/* A loader must refuse a kernel with any of the low 16 flags that it does not know. */
#define MB1_HEADER_REQUIREMENTS 0xffffU
#define MB1_HEADER_PAGE_ALIGN   BIT(0)
#define MB1_HEADER_MEMORY_INFO  BIT(1)
#define MB1_HEADER_VIDEO_MODE   BIT(2)
#define MB1_HEADER_ADDRESSES    BIT(16)

#define MB1_INFO_MEMORY      BIT(0)
#define MB1_INFO_CMDLINE     BIT(2)
#define MB1_INFO_MODULES     BIT(3)
#define MB1_INFO_MEMORY_MAP  BIT(6)
#define MB1_INFO_LOADER_NAME BIT(9)
#define MB1_INFO_FRAMEBUFFER BIT(12)

#define MB1_MEMORY_AVAILABLE 1

/* In the kernel's file. */
struct PACKED mb1_header {
    uint32_t magic;
    uint32_t flags;
    uint32_t checksum;
    struct multiboot_addresses addresses; /* this and the next only with MB1_HEADER_ADDRESSES */
    uint32_t entry_addr;
};

/* With MB1_HEADER_VIDEO_MODE, this follows the header. */
struct PACKED mb1_video_request {
    uint32_t mode_type;
    struct multiboot_video_mode mode;
};

#define MB1_MODE_LINEAR 0

/* What the kernel is given. */
struct PACKED mb1_info {
    uint32_t flags;
    struct multiboot_memory memory;
    uint32_t boot_device;
    uint32_t cmdline;
    uint32_t mods_count;
    uint32_t mods_addr;
    uint32_t syms[4];
    uint32_t mmap_length;
    uint32_t mmap_addr;
    uint32_t drives_length;
    uint32_t drives_addr;
    uint32_t config_table;
    uint32_t boot_loader_name;
    uint32_t apm_table;
    uint8_t vbe[16];
    struct multiboot_framebuffer framebuffer;
    struct multiboot_colours
        colours; /* where GRUB has them, which is 2 past the specification's place */
};

struct PACKED mb1_module {
    uint32_t start;
    uint32_t end;
    uint32_t string;
    uint32_t reserved;
};

struct PACKED mb1_map_entry {
    uint32_t size; /* of the rest */
    uint64_t base_addr;
    uint64_t length;
    uint32_t type;
};

/* The header in a Multiboot2 kernel's file (specification 2.0), for those who load one. */
#pragma once

#include "lib/multiboot.h"

#define MB2_HEADER_MAGIC  0xe85250d6U
#define MB2_SEARCH_LENGTH (32 * KIB)
#define MB2_BOOT_MAGIC    0x36d76289U /* in EAX at the entry */

#define MB2_ARCHITECTURE_I386 0
#define MB2_TAG_OPTIONAL      1
#define MB2_FROM_FILE_START   UINT32_MAX /* as a load_addr */

enum mb2_header_tag_type {
    MB2_HEADER_END,
    MB2_HEADER_REQUESTS,
    MB2_HEADER_ADDRESSES,
    MB2_HEADER_ENTRY,
    MB2_HEADER_FRAMEBUFFER = 5,
    MB2_HEADER_RELOCATABLE = 10, /* the tags between ask for what is done anyway, or concern EFI */
    MB2_HEADER_TAG_TYPES,
};

struct PACKED mb2_header {
    uint32_t magic;
    uint32_t architecture;
    uint32_t length;
    uint32_t checksum;
};

struct PACKED mb2_relocation {
    uint32_t min_addr;
    uint32_t max_addr;
    uint32_t align;
    uint32_t preference;
};

struct PACKED mb2_header_tag {
    uint16_t type;
    uint16_t flags;
    uint32_t size;
    union PACKED {
        struct multiboot_addresses addresses;
        struct mb2_relocation relocation;
        struct multiboot_video_mode video_mode;
        uint32_t entry_addr;
    };
};

#define MB2_TAG_HEAD_SIZE offsetof(struct mb2_header_tag, addresses)

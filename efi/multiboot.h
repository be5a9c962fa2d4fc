/* The boot loader's half of Multiboot2: reads an image's header, and writes its information. */
#pragma once

#include "lib/base.h"

enum multiboot_memory_type {
    MULTIBOOT_AVAILABLE = 1,
    MULTIBOOT_RESERVED,
    MULTIBOOT_ACPI_TABLES,
    MULTIBOOT_ACPI_NVS,
    MULTIBOOT_DEFECTIVE,
};

/* A flat, relocatable image. */
struct multiboot_image {
    size_t file_offset; /* of the bytes to load */
    size_t load_size;
    size_t memory_size; /* with the zeroed part that follows */
    size_t entry_offset;
};

struct multiboot_screen {
    uint64_t address;
    uint32_t pitch;
    uint32_t width;
    uint32_t height;
    uint8_t bits_per_pixel;
    uint32_t masks[3]; /* red, green and blue */
};

/* The information while it is written. What does not fit is left out and sets `overflowed`. */
struct multiboot_info {
    uint8_t *bytes; /* aligned to 8 */
    size_t capacity;
    size_t size;
    size_t memory_map; /* the offset of the memory map's tag, once there is one */
    bool overflowed;
};

/* Returns NULL, or what is wrong with the file, such as "is truncated". */
const char *multiboot_read_header(struct multiboot_image *image, const uint8_t *file, size_t size);

void multiboot_begin(struct multiboot_info *info, void *bytes, size_t capacity);
void multiboot_add_command_line(struct multiboot_info *info, const char *text);
void multiboot_add_loader_name(struct multiboot_info *info, const char *name);
void multiboot_add_load_address(struct multiboot_info *info, uint32_t address);
void multiboot_add_module(struct multiboot_info *info, uint32_t address, uint32_t size,
                          const char *name);
void multiboot_add_framebuffer(struct multiboot_info *info,
                               const struct multiboot_screen *framebuffer);
void multiboot_add_rsdp(struct multiboot_info *info, const uint8_t *rsdp);

/* Adds a range, merging it with the previous one if possible. Only multiboot_end() may follow. */
void multiboot_add_memory(struct multiboot_info *info, uint64_t address, uint64_t size,
                          enum multiboot_memory_type type);
void multiboot_end(struct multiboot_info *info);

/*
 * How the hypervisor starts the loader.
 *
 * The loader is the boot module that begins with an ephor_loader_header. It gets zeroed RAM from
 * guest-physical 0, with a copy of the module at EPHOR_LOADER_BASE, and starts on CPU 0 in flat
 * 32-bit protected mode with EBX at an ephor_boot_info. Its TSC is the machine's. It has the
 * machine's I/O ports, except those of the PIC, the PIT and the console's UART. It gets no
 * interrupts, and any exception ends it. It must leave alone the FPU, vector and debug registers,
 * FS, GS, TR, LDTR and every MSR but EFER: those keep the values of the guest that ran last.
 */
#pragma once

#include <stdint.h>

#define EPHOR_LOADER_MAGIC 0x52444c524f485045ULL /* "EPHORLDR" */
#define EPHOR_LOADER_BASE  0x10000ULL

/* The name of the boot module with microcode, which the loader does not get. No image has it. */
#define EPHOR_MICROCODE_MODULE "microcode:"

/* The version of this file and ephor/control.h. Every release that changes either raises it. */
#define EPHOR_LOADER_VERSION 2

/* Host-physical address A, where it is mapped at all, is at this plus A for the loader. */
#define EPHOR_HOST_WINDOW 0x100000000ULL

struct ephor_loader_header {
    uint64_t magic;
    uint32_t version;
    uint32_t entry;      /* guest-physical */
    uint32_t file_size;  /* to notice a truncated module */
    uint32_t memory_end; /* the loader needs RAM up to here; EPHOR_CALL_MEMORY_ADD gives more */
};

enum ephor_screen_kind {
    EPHOR_SCREEN_NONE,
    EPHOR_SCREEN_PIXELS, /* a linear framebuffer in direct colour */
    EPHOR_SCREEN_TEXT,   /* VGA text: width and height count characters */
};

/* The layout and the kinds are those of Multiboot2's framebuffer tag. */
struct ephor_screen {
    uint64_t address; /* host-physical; pitch * height bytes */
    uint32_t pitch;
    uint32_t width;
    uint32_t height;
    uint8_t bits_per_pixel;
    uint8_t kind;
    uint16_t reserved;
    struct {
        uint8_t position;
        uint8_t size;
    } colours[3]; /* the bits of red, green and blue in a pixel */
};

struct ephor_uart_place {
    uint64_t address; /* host-physical, of registers in memory; or 0 */
    uint16_t port;    /* or 0 */
    uint8_t irq;      /* its ISA line, or 255 */
};

/* Every address below is guest-physical, unless it says otherwise. */
struct ephor_module {
    uint64_t address; /* read-only, and in the first 4 GiB of the host window */
    uint64_t size;
    uint64_t name; /* the text that the boot loader attached to the module */
};

#define EPHOR_BOOT_POLL_CONSOLE 1U /* the UART has no interrupt: its events never come */
#define EPHOR_BOOT_NO_SERIAL    2U /* there is no UART: console output is thrown away */
#define EPHOR_BOOT_SCALES_TSC   4U /* the CPU can give a partition's TSC a rate of its own */

struct ephor_boot_info {
    uint64_t ram_end;      /* of the loader's RAM, which includes this structure */
    uint64_t total_memory; /* bytes of the machine's RAM that the hypervisor manages */
    uint64_t log_shown;    /* see EPHOR_CALL_LOG_READ */
    uint64_t tsc_hz;
    uint64_t command_line;
    uint64_t modules; /* an array of ephor_module, without the loader itself */
    uint32_t module_count;
    uint32_t cpu_count;
    uint32_t address_bits; /* guest-physical addresses, the loader's too, have at most this many */
    uint32_t flags;
    uint64_t acpi_root; /* host-physical address of the XSDT or RSDT, or 0 */
    struct ephor_screen screen;
    char back_end[8];                /* "VT-x" or "AMD-V" */
    uint16_t verdict_port;           /* the UART of ephor/verdict.h, ready for use, or 0 */
    struct ephor_uart_place console; /* the hypervisor's UART, to be kept from guests */
};

/* The hypervisor's own address space. It changes only during start-up, on CPU 0. */
#pragma once

#include "hypervisor/host/multiboot.h"
#include "lib/x86_bits.h"

#define HOST_WINDOWS   0xffffc00000000000ULL
#define HOST_CPU_AREAS 0xffffd00000000000ULL

/* PAT's reset value, but with write-combining in entry 1, which PWT alone selects. */
#define HOST_PAT 0x0007040600070106ULL

#define HOST_READ_ONLY   (PTE_P | PTE_NX)
#define HOST_WRITABLE    (HOST_READ_ONLY | PTE_RW)
#define HOST_DEVICE      (HOST_WRITABLE | PTE_PCD | PTE_PWT)
#define HOST_FRAMEBUFFER (HOST_WRITABLE | PTE_PWT)

/* From link.ld. */
extern const char image_start[], image_rodata[], image_data[], image_end[];

/* The page table's physical address, for CR3. */
extern uint64_t host_root;

/* The physical address of a static variable. */
uint64_t host_image_address(const void *pointer);

/* Reads the aligned word around `hpa`, which lies in the image or in the allocator's RAM. */
uint64_t host_read_word(uint64_t hpa);

/* Gives the RAM above 1 MiB to the allocator, and moves to the final page tables. */
void host_start_memory(void);

/* Whether a physical range touches the image or the allocator's RAM. */
bool host_owns(struct range range);

/* Map a physical range, or fresh pages at `address`. Both stop the machine without memory. */
void *host_map(uint64_t hpa, uint64_t size, uint64_t bits);
void host_populate(uintptr_t address, uint64_t size);

/* Maps a firmware table read-only, as an acpi_map_fn. NULL if the range cannot exist. */
const void *host_map_table(uint64_t hpa, size_t size);

bool host_is_mapped(uintptr_t address);

/*
 * A real PCI function for fuzz_assign, with the BARs and capabilities that the input chooses. It
 * aborts at any write that a guest must not be able to cause.
 */
#pragma once

#include "guest-loader/assign/inventory.h"

#define REAL_MSI_AT  0x50
#define REAL_MSIX_AT 0x70

/* What an entry of the MSI-X table holds until the loader writes it: an open stray message. */
#define REAL_STALE_BYTE 0x5a

struct fake_function {
    struct real_function real;
    uint8_t config[PCI_CONFIG_SIZE];
    uint32_t (*table)[PCI_MSIX_WORDS]; /* in one of its BARs; NULL without MSI-X */
    unsigned table_bar;
    uint64_t table_offset;
    unsigned table_entries;
    bool intx_wired; /* the hypervisor has its command register */
};

extern struct fake_function device;

void real_function_make(void);
void real_function_free(void);

uint32_t real_function_read(unsigned offset, unsigned size);

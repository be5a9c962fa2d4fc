/* A machine of PCI functions whose configuration space is plain memory, for the real inventory. */
#pragma once

#include "guest-loader/assign/inventory.h"

/* Where a function has these capabilities. */
#define FAKE_POWER   0x40
#define FAKE_EXPRESS 0x50
#define FAKE_ACS     0x100

/* The low four bits are PCI Express's type of device or port. */
enum fake_traits {
    CONVENTIONAL = 0,
    ENDPOINT = 0x10,
    ROOT_PORT = 0x14,
    UPSTREAM_PORT = 0x15,
    DOWNSTREAM_PORT = 0x16,
    INTEGRATED = 0x19,
    WITH_ACS = 0x20,
    WITH_WIDE_ACS = 0x40, /* its control register lies two bytes later than it should */
    WITH_FLR = 0x80,
};

struct fake_function {
    const char *address; /* "00:1f.6"; a bridge adds the bus below it: "00:1c.0>01" */
    uint32_t id;         /* vendor << 16 | device */
    uint32_t class_code;
    unsigned traits;
};

/* In the order of their addresses. Replaces the last machine, and has ACS turned on. */
const struct inventory *fake_pci_build(const struct fake_function *list, size_t count);

#define FAKE_PCI_BUILD(...)                                                                        \
    fake_pci_build((const struct fake_function[]){__VA_ARGS__},                                    \
                   ARRAY_SIZE(((const struct fake_function[]){__VA_ARGS__})))

struct real_function *fake_pci_find(const char *address);

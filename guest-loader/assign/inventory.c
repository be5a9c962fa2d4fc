/* The machine's PCI functions, and how they are joined. */
#include "guest-loader/assign/inventory.h"

#include "guest-loader/assign/quirks.h"
#include "guest-loader/runtime/memory.h"

#define ACS_ID           0x000d
#define ACS_CAPABILITY   4
#define ACS_CONTROL      6
#define ACS_WIDE_CONTROL 8
/* Validate sources, block "translated" requests, and send all else upstream. */
#define ACS_ISOLATION 0x1fU

#define BASE_CLASS_BRIDGE 0x06
#define VENDOR_INTEL      0x8086

enum express_type {
    EXPRESS_ROOT_PORT = 4,
    EXPRESS_UPSTREAM_PORT,
    EXPRESS_DOWNSTREAM_PORT,
    EXPRESS_TO_PCI,
    EXPRESS_INTEGRATED_ENDPOINT = 9,
};

static struct inventory all;

/* The PCI Express Device/Port Type, or 0 for a conventional function. */
static unsigned express_type_of(const struct host_pci *pci)
{
    unsigned express = host_pci_capability(pci, PCI_CAPABILITY_EXPRESS, 0);

    return express ? host_pci_read(pci, express + PCI_EXPRESS_TYPE, 1) >> 4 : 0;
}

static enum real_kind kind_of(const struct host_pci *pci)
{
    if (!pci->header_type)
        return pci->class_code >> 16 == BASE_CLASS_BRIDGE ? REAL_CHIPSET_BRIDGE : REAL_ENDPOINT;
    switch (express_type_of(pci)) {
    case EXPRESS_ROOT_PORT:
        return REAL_ROOT_PORT;
    case EXPRESS_UPSTREAM_PORT:
        return REAL_UPSTREAM_PORT;
    case EXPRESS_DOWNSTREAM_PORT:
        return REAL_DOWNSTREAM_PORT;
    case EXPRESS_TO_PCI:
        return REAL_EXPRESS_TO_PCI;
    default:
        return REAL_OTHER_BRIDGE;
    }
}

/*
 * A function offers a service for each peer-to-peer path that it has, so enabling the offered ones
 * is enough (PCI Express Base Specification, "Access Control Services (ACS)").
 */
bool inventory_enable_acs(const struct real_function *real)
{
    const struct host_pci *pci = real->pci;
    unsigned acs = host_pci_extended_capability(pci, ACS_ID);
    unsigned control = acs + (real->quirks & QUIRK_WIDE_ACS ? ACS_WIDE_CONTROL : ACS_CONTROL);
    uint32_t services;

    if (!acs)
        return false;
    services = host_pci_read(pci, acs + ACS_CAPABILITY, 2) & ACS_ISOLATION;
    host_pci_write(pci, control, 2, services);
    return host_pci_read(pci, control, 2) == services;
}

static struct real_function *find(uint16_t requester)
{
    for (struct real_function *real = all.functions; real < all.functions + all.count; real++) {
        if (real->requester == requester)
            return real;
    }
    return NULL;
}

/*
 * Each bridge to conventional PCI replaces the requester ID, so the one nearest the IOMMU decides.
 */
static uint16_t alias_of(const struct real_function *real)
{
    uint16_t alias = real->requester;

    for (const struct real_function *bridge = real->bridge; bridge; bridge = bridge->bridge) {
        if (bridge->kind == REAL_EXPRESS_TO_PCI)
            alias = (uint16_t)(bridge->secondary_bus << 8);
        else if (bridge->kind == REAL_OTHER_BRIDGE)
            alias = bridge->requester;
    }
    return alias;
}

static uint16_t dma_alias_of(const struct real_function *real)
{
    uint16_t function_0 = (uint16_t)align_down(real->requester, PCI_FUNCTIONS);

    if (real->quirks & QUIRK_DMA_FUNCTION_1)
        return function_0 + 1;
    return real->quirks & QUIRK_DMA_FUNCTION_0 ? function_0 : real->requester;
}

/* The list has each bridge before the functions below it, so find() knows the parent. */
static void add(struct host_pci *pci)
{
    struct real_function *real = &all.functions[all.count++];

    real->pci = pci;
    real->requester = pci->requester;
    real->bridge = pci->bridge ? find(pci->bridge->requester) : NULL;
    real->kind = kind_of(pci);
    if (pci->header_type)
        real->secondary_bus = (uint8_t)host_pci_read(pci, PCI_SECONDARY_BUS, 1);
    real->quirks = quirks_of(pci);
    /* The VT-d specification lets integrated endpoints reach their peers only through the IOMMU. */
    if (pci->vendor == VENDOR_INTEL && express_type_of(pci) == EXPRESS_INTEGRATED_ENDPOINT)
        real->quirks |= QUIRK_NO_PEERS;
    real->alias = alias_of(real);
    real->dma_alias = dma_alias_of(real);
}

const struct inventory *inventory(void)
{
    unsigned count = 0;

    if (all.functions)
        return &all;
    for (struct host_pci *pci = host_pci_list(); pci && !pci->segment; pci = pci->next)
        count++;
    all.functions = count ? memory_allocate(count * sizeof(*all.functions)) : NULL;
    for (struct host_pci *pci = host_pci_list(); all.functions && all.count < count;
         pci = pci->next)
        add(pci);
    return &all;
}

struct real_function *inventory_find(uint16_t requester)
{
    inventory();
    return find(requester);
}

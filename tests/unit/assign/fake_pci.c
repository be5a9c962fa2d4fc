/* The numbers are the specification's own, so that they check the loader's names. */
#include "tests/unit/assign/fake_pci.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/platform.h"
#include "guest-loader/assign/inventory.c" /* NOLINT(bugprone-suspicious-include) */
#include "tests/unit/require.h"

#define MAX_FUNCTIONS 32

static struct host_pci machine[MAX_FUNCTIONS];
static uint8_t spaces[MAX_FUNCTIONS][PCI_EXTENDED_CONFIG_SIZE];
static unsigned traits_of[MAX_FUNCTIONS];

struct host_pci *host_pci_list(void)
{
    return machine;
}

uint32_t host_pci_read(const struct host_pci *function, unsigned offset, unsigned size)
{
    uint32_t value = 0;

    memcpy(&value, &spaces[function - machine][offset], size);
    return value;
}

void host_pci_write(const struct host_pci *function, unsigned offset, unsigned size, uint32_t value)
{
    if (offset != FAKE_ACS + 6 || !(traits_of[function - machine] & WITH_WIDE_ACS))
        memcpy(&spaces[function - machine][offset], &value, size);
}

void *memory_allocate(size_t size)
{
    return calloc(1, size);
}

volatile void *platform_map(uint64_t address, uint64_t size)
{
    (void)address;
    (void)size;
    return NULL;
}

static uint16_t requester_at(const char *address)
{
    return (uint16_t)(strtoul(address, NULL, 16) << 8 | strtoul(address + 3, NULL, 16) << 3 |
                      strtoul(address + 6, NULL, 16));
}

static void add_capabilities(const struct host_pci *pci, unsigned traits)
{
    host_pci_write(pci, 0x06, 2, 0x10);
    host_pci_write(pci, 0x34, 1, FAKE_POWER);
    host_pci_write(pci, FAKE_POWER, 2, 0x01 | (traits & ENDPOINT ? FAKE_EXPRESS << 8 : 0));
    host_pci_write(pci, FAKE_EXPRESS, 4, 0x10 | (traits & 0xf) << 20);
    host_pci_write(pci, FAKE_EXPRESS + 4, 4, traits & WITH_FLR ? 1U << 28 : 0);
    if (traits & (WITH_ACS | WITH_WIDE_ACS)) {
        host_pci_write(pci, FAKE_ACS, 4, 0x000d);
        host_pci_write(pci, FAKE_ACS + 4, 2, 0x1f);
    }
}

static void plug(struct host_pci *pci, const struct fake_function *plan)
{
    const char *below = strchr(plan->address, '>');

    *pci = (struct host_pci){.requester = requester_at(plan->address),
                             .vendor = (uint16_t)(plan->id >> 16),
                             .device = (uint16_t)plan->id,
                             .class_code = plan->class_code,
                             .header_type = below != NULL};
    memcpy(pci->name, plan->address, strlen("00:00.0"));
    traits_of[pci - machine] = plan->traits;
    host_pci_write(pci, 0x00, 2, pci->vendor);
    if (below)
        host_pci_write(pci, 0x19, 1, (uint32_t)strtoul(below + 1, NULL, 16));
    add_capabilities(pci, plan->traits);
    for (struct host_pci *earlier = machine; earlier < pci; earlier++) {
        earlier->next = earlier + 1;
        if (earlier->header_type && host_pci_read(earlier, 0x19, 1) == pci->requester >> 8U)
            pci->bridge = earlier;
    }
}

const struct inventory *fake_pci_build(const struct fake_function *list, size_t count)
{
    REQUIRE(count <= MAX_FUNCTIONS);
    free(all.functions);
    all = (struct inventory){0};
    memset(spaces, 0, sizeof(spaces));
    for (size_t i = 0; i < count; i++)
        plug(&machine[i], &list[i]);
    inventory();
    for (unsigned i = 0; i < all.count; i++)
        all.functions[i].has_acs = inventory_enable_acs(&all.functions[i]);
    return &all;
}

struct real_function *fake_pci_find(const char *address)
{
    return inventory_find(requester_at(address));
}

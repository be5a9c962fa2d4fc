/* The numbers are the specifications' own, so that they check the drivers' names. */
#include "tests/unit/assign/fake_iommu.h"

#include <stdlib.h>
#include <string.h>

#include "hypervisor/memory/pages.h"
#include "tests/unit/require.h"

static void work(void);
static void write_back(uintptr_t address);

#define cpu_relax real_cpu_relax
#define clflush   real_clflush
#include "lib/x86.h"
#undef cpu_relax
#undef clflush
#define cpu_relax work
#define clflush   write_back
#include "hypervisor/assign/iommu.c" /* NOLINT(bugprone-suspicious-include) */

#define ARENA_SIZE (32 * MIB)
#define ADDRESS    0x000ffffffffff000ULL

struct iommu machine_iommu;
struct spinlock machine_iommu_lock;

static uint8_t *arena;
static uint8_t written_back[ARENA_SIZE];
static size_t arena_used;
static size_t bytes_in_use;

static bool is_intel;
static uint64_t registers[0x4000 / 8];
static unsigned head;
static uint32_t stuck_status;

/* Each holds only the last lookup. */
static struct {
    bool valid;
    uint16_t requester;
    uint64_t table;
    unsigned levels;
    uint16_t domain;
} device_cache;

static struct {
    bool valid;
    uint16_t domain;
    uint64_t address;
    uint64_t result;
} page_cache;

void panic(const char *pattern, ...)
{
    (void)pattern;
    abort();
}

void *pages_alloc_dirty(uint64_t size)
{
    size_t at = align_up(arena_used, size);

    if (at + size > ARENA_SIZE)
        return NULL;
    arena_used = at + size;
    bytes_in_use += size;
    memset(written_back + at, 0xff, size);
    return arena + at;
}

void *pages_alloc(uint64_t size)
{
    void *pages = pages_alloc_dirty(size);

    return pages ? memset(pages, 0, size) : NULL;
}

bool pages_is_retired(const void *byte)
{
    (void)byte;
    return false;
}

void pages_free(void *pages, uint64_t size)
{
    bytes_in_use -= pages ? size : 0;
}

size_t fake_pages_in_use(void)
{
    return bytes_in_use / PAGE_SIZE;
}

static void write_back(uintptr_t address)
{
    size_t at = align_down(address, CACHE_LINE) - (uintptr_t)arena;

    memcpy(written_back + at, arena + at, CACHE_LINE);
}

static uint64_t fetch(uint64_t table, uint64_t word)
{
    size_t at = (table & ADDRESS) + 8 * word - (uintptr_t)arena;

    REQUIRE(at < arena_used);
    return *(const uint64_t *)((is_intel ? written_back : arena) + at);
}

static void obey_intel(uint64_t low, uint64_t high)
{
    if ((low & 0x3f) == 0x11)
        device_cache.valid = false;
    else if ((low & 0xff) == 0xd2)
        page_cache.valid = false;
    else if ((low & 0xff) == 0xe2)
        page_cache.valid &= (uint16_t)(low >> 16) != page_cache.domain;
    else if ((low & 0x2f) == 0x25)
        *(uint32_t *)high = (uint32_t)(low >> 32);
    else
        REQUIRE((low & 0xf) == 4);
}

static void obey_amd(uint64_t low, uint64_t high)
{
    uint64_t opcode = low >> 60;

    if (opcode == 1 && (low & 1))
        *(uint64_t *)(low & 0x000ffffffffffff8) = high;
    if (opcode == 8 || (opcode == 2 && (uint16_t)low == device_cache.requester))
        device_cache.valid = false;
    if (opcode == 8 || (opcode == 3 && (uint16_t)(low >> 32) == page_cache.domain))
        page_cache.valid = false;
}

static void work(void)
{
    uint64_t ring = registers[is_intel ? 0x90 / 8 : 0x08 / 8];

    if (is_intel)
        ((uint32_t *)registers)[0x1c / 4] = ((uint32_t *)registers)[0x18 / 4] | stuck_status;
    for (; head != registers[is_intel ? 0x88 / 8 : 0x2008 / 8] / 16; head = (head + 1) % 256)
        (is_intel ? obey_intel : obey_amd)(fetch(ring, 2 * head), fetch(ring, 2 * head + 1));
}

void fake_iommu_prepare(const struct fake_iommu_model *model)
{
    if (!arena)
        arena = aligned_alloc(2 * MIB, ARENA_SIZE);
    arena_used = bytes_in_use = head = 0;
    stuck_status = model->never_stops ? 1U << 31 : 0;
    device_cache.valid = page_cache.valid = false;
    is_intel = model->kind == EPHOR_IOMMU_INTEL;
    memset(registers, 0, sizeof(registers));
    if (is_intel) {
        registers[0x08 / 8] = model->capabilities;
        registers[0x10 / 8] = 0x1a; /* queues, remapping, x2APIC; not coherent */
        registers[0x10 / 8] |= model->snoop_control ? 0x80 : 0;
        ((uint32_t *)registers)[0x1c / 4] = stuck_status;
    }
    machine_iommu = (struct iommu){
        .driver = is_intel ? &vtd_driver : &amdvi_driver,
        .patience = model->never_stops ? BIT(32) : UINT64_MAX / 2,
        .x2apic = true,
        .unit_count = 1,
        .units = {{.registers = (uint8_t *)registers, .place.size = sizeof(registers)}},
    };
    REQUIRE(iommu_prepare(&machine_iommu) == 0);
}

static void look_up_intel(uint16_t requester)
{
    uint64_t root = fetch(registers[0x20 / 8], 2 * (requester >> 8));
    uint64_t low = root & 1 ? fetch(root, 2 * (requester & 0xff)) : 0;
    uint64_t high = low & 1 ? fetch(root, 2 * (requester & 0xff) + 1) : 0;

    device_cache.table = low & 1 ? low : 0;
    device_cache.levels = (high & 7) + 2;
    device_cache.domain = (uint16_t)(high >> 8);
    REQUIRE(!(low & 1) || (registers[0x08 / 8] >> 8 & BIT(high & 7)));
}

static void look_up_amd(uint16_t requester)
{
    uint64_t low = fetch(registers[0], 4ULL * requester);

    REQUIRE((low & 3) == 3); /* or the device would reach everything */
    device_cache.table = (low >> 61 & 3) == 3 ? low : 0;
    device_cache.levels = low >> 9 & 7;
    device_cache.domain = (uint16_t)fetch(registers[0], 4ULL * requester + 1);
}

/* The bit is reserved in entries that lead to tables, and without VT-d's snoop control. */
static bool forces_snoop(uint64_t entry)
{
    return entry & (is_intel ? BIT(11) : BIT(60));
}

static uint64_t walk(uint64_t entry, unsigned level, uint64_t address)
{
    if (address >> (12 + 9 * level))
        return FAKE_BLOCKED;
    for (;; level--) {
        unsigned shift = 3 + 9 * level;

        entry = fetch(entry, address >> shift & 511);
        if (is_intel ? (entry & 3) != 3 : !(entry & 1) || (entry >> 61 & 3) != 3)
            return FAKE_BLOCKED;
        if (is_intel ? level == 1 || (entry & 0x80) : !(entry >> 9 & 7)) {
            REQUIRE(!is_intel || level == 1 || (registers[0x08 / 8] & BIT(32 + level)));
            REQUIRE(forces_snoop(entry) == (!is_intel || (registers[0x10 / 8] & 0x80)));
            return (entry & ADDRESS) + address % BIT(shift);
        }
        REQUIRE(!forces_snoop(entry));
        REQUIRE(is_intel || (entry >> 9 & 7) == level - 1);
    }
}

uint64_t fake_iommu_translate(uint16_t requester, uint64_t address)
{
    if (!device_cache.valid || device_cache.requester != requester)
        (is_intel ? look_up_intel : look_up_amd)(requester);
    device_cache.valid = true;
    device_cache.requester = requester;
    if (!device_cache.table)
        return FAKE_BLOCKED;
    if (!page_cache.valid || page_cache.domain != device_cache.domain ||
        page_cache.address != address)
        page_cache.result = walk(device_cache.table, device_cache.levels, address);
    page_cache.valid = true;
    page_cache.domain = device_cache.domain;
    page_cache.address = address;
    return page_cache.result;
}

static uint64_t remap_intel(uint16_t requester, uint64_t address)
{
    uint64_t table = registers[0xb8 / 8];
    uint64_t index = address >> 5 & 0x7fff;
    uint64_t low;

    REQUIRE(!(registers[0x18 / 8] & BIT(23))); /* or plain messages would pass */
    if (!(address & 0x10) || index >= 2U << (table & 15))
        return FAKE_BLOCKED;
    low = fetch(table, 2 * index);
    if (!(low & 1) || fetch(table, 2 * index + 1) != (BIT(18) | requester))
        return FAKE_BLOCKED;
    return low >> (table & BIT(11) ? 32 : 40) << 8 | (low >> 16 & 0xff);
}

static uint64_t remap_amd(uint16_t requester, uint32_t data)
{
    uint64_t setting = fetch(registers[0], 4ULL * requester + 2);
    uint64_t entry;

    REQUIRE((setting & 1) && (setting >> 60 & 3) != 1); /* or plain messages would pass */
    if ((setting >> 60 & 3) != 2 || data >= BIT(setting >> 1 & 15))
        return FAKE_BLOCKED;
    entry = fetch(setting, data / 2) >> data % 2 * 32;
    return entry & 1 ? (entry & 0xff00) | (entry >> 16 & 0xff) : FAKE_BLOCKED;
}

uint64_t fake_iommu_remap(uint16_t requester, struct ephor_msi message)
{
    return is_intel ? remap_intel(requester, message.address) : remap_amd(requester, message.data);
}

/* What VT-d and AMD-Vi have in common: a ring of commands, and tables in memory. */
#include "hypervisor/assign/iommu.h"

#include "drivers/mmio.h"
#include "ephor/hypercall.h"
#include "hypervisor/cpu/panic.h"
#include "lib/x86.h"
#include "lib/x86_bits.h"

#define CACHE_LINE 64

void iommu_publish(const struct iommu *iommu, const volatile void *data, size_t size)
{
    for (size_t done = 0; !iommu->coherent && done < size; done += CACHE_LINE)
        clflush((uintptr_t)data + done);
    __asm__ volatile("mfence" : : : "memory");
}

void iommu_store(const struct iommu *iommu, uint64_t *word, uint64_t value)
{
    __atomic_store_n(word, value, __ATOMIC_RELEASE);
    iommu_publish(iommu, word, sizeof(*word));
}

void *iommu_new_table(const struct iommu *iommu)
{
    void *table = pages_alloc(PAGE_SIZE);

    if (table)
        iommu_publish(iommu, table, PAGE_SIZE);
    return table;
}

void *iommu_follow(uint64_t entry)
{
    return entry & PTE_ADDRESS ? phys_to_virt(entry & PTE_ADDRESS) : NULL;
}

void iommu_await(const struct iommu *iommu, const volatile void *word, uint32_t mask,
                 uint32_t value)
{
    uint64_t deadline = rdtsc() + iommu->patience;

    for (bool late = false; (mmio_read(word, 0) & mask) != value; late = rdtsc() > deadline) {
        /* Without an IOMMU that answers, no memory could be taken from a device safely. */
        if (late)
            panic("an IOMMU does not answer; the boot option iommu=off does without");
        cpu_relax();
    }
}

static void append(const struct iommu *iommu, struct iommu_unit *unit, struct iommu_entry command)
{
    struct iommu_entry *place = &unit->commands[unit->next_command];

    *place = command;
    iommu_publish(iommu, place, sizeof(*place));
    unit->next_command = (unit->next_command + 1) % IOMMU_ENTRIES;
}

/* The ring is empty between calls, so it cannot overflow. */
void iommu_run(struct iommu *iommu, struct iommu_unit *unit, struct iommu_entry command)
{
    *iommu->completion = 0;
    append(iommu, unit, command);
    append(iommu, unit, iommu->driver->completion(virt_to_phys((void *)iommu->completion)));
    *iommu_register(unit, iommu->driver->tail_register) = unit->next_command * sizeof(command);
    iommu_await(iommu, iommu->completion, 1, 1);
}

void iommu_flush(struct iommu *iommu, enum iommu_cache cache, uint16_t key, uint8_t vector)
{
    for (unsigned i = 0; iommu->enabled && i < iommu->unit_count; i++)
        iommu_run(iommu, &iommu->units[i], iommu->driver->invalidation(cache, key, vector));
}

int64_t iommu_prepare(struct iommu *iommu)
{
    iommu->levels = 4;
    iommu->domains = EPHOR_MAX_DOMAINS;
    iommu->largest_page = GIB;
    iommu->coherent = true;
    for (unsigned i = 0; i < iommu->unit_count; i++) {
        iommu->units[i].commands = pages_alloc(PAGE_SIZE);
        if (!iommu->units[i].commands)
            return EPHOR_E_NO_MEMORY;
    }
    iommu->completion = pages_alloc(PAGE_SIZE);
    return iommu->completion ? iommu->driver->prepare(iommu) : EPHOR_E_NO_MEMORY;
}

void iommu_enable(struct iommu *iommu)
{
    for (unsigned i = 0; i < iommu->unit_count; i++)
        iommu->driver->enable(iommu, &iommu->units[i]);
    iommu->enabled = true;
}

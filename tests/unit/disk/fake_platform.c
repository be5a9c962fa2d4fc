/* drivers/platform.h and one PCI function, for the host. */
#include "tests/unit/disk/fake_platform.h"

#include <string.h>

#include "lib/format.h"
#include "tests/unit/require.h"

struct fake_platform fake;

static void *allocations[512];
static unsigned allocation_count;

void fake_platform_reset(void)
{
    while (allocation_count > 0)
        free(allocations[--allocation_count]);
    fake = (struct fake_platform){0};
}

void fake_found(const struct drive *drive)
{
    REQUIRE(fake.drive_count < ARRAY_SIZE(fake.drives));
    fake.drives[fake.drive_count++] = *drive;
}

static void *keep(void *memory)
{
    REQUIRE(memory && allocation_count < ARRAY_SIZE(allocations));
    allocations[allocation_count++] = memory;
    return memory;
}

void *platform_allocate(size_t size)
{
    return keep(calloc(1, size));
}

struct dma platform_allocate_dma(size_t size)
{
    void *data = memset(keep(aligned_alloc(size, size)), 0, size);

    return (struct dma){data, (uintptr_t)data};
}

void *platform_dma_data(uint64_t address)
{
    return (void *)address;
}

bool platform_claim(uint16_t segment, uint16_t requester, uint64_t *address, uint32_t *data)
{
    *address = segment;
    *data = requester;
    return true;
}

void platform_pause(void)
{
    fake.now_ms++;
    if (fake.on_pause)
        fake.on_pause();
}

void platform_say(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    format_list(fake.said, sizeof(fake.said), pattern, arguments);
    va_end(arguments);
}

uint64_t platform_now_ms(void)
{
    return fake.now_ms;
}

uint64_t platform_lock(struct spinlock *lock)
{
    REQUIRE(lock->next == lock->serving);
    spin_lock(lock);
    return 0;
}

void platform_unlock(struct spinlock *lock, uint64_t saved)
{
    (void)saved;
    spin_unlock(lock);
}

uint32_t host_pci_read(const struct host_pci *function, unsigned offset, unsigned size)
{
    REQUIRE(function == &fake.function && offset % size == 0);
    return 0;
}

void host_pci_write(const struct host_pci *function, unsigned offset, unsigned size, uint32_t value)
{
    REQUIRE(host_pci_read(function, offset, size) == value);
}

struct host_pci_bar host_pci_bar(const struct host_pci *function, unsigned index)
{
    (void)function;
    (void)index;
    return (struct host_pci_bar){.address = (uintptr_t)fake.bar, .size = FAKE_BAR_SIZE};
}

volatile void *host_pci_map(const struct host_pci *function, unsigned index, uint64_t offset,
                            uint64_t size)
{
    return offset + size <= host_pci_bar(function, index).size ? fake.bar + offset : NULL;
}

void host_pci_enable(const struct host_pci *function, uint16_t command)
{
    (void)function;
    fake.command |= command;
}

void host_pci_disable(const struct host_pci *function, uint16_t command)
{
    (void)function;
    fake.command &= (uint16_t)~command;
}

bool host_pci_wake(const struct host_pci *function)
{
    return function->owner == HOST_PCI_LOADER;
}

enum host_pci_signal host_pci_signal(const struct host_pci *function, uint64_t address,
                                     uint32_t data)
{
    REQUIRE(address == function->segment && data == function->requester);
    return HOST_PCI_MSI;
}

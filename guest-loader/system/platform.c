/* What the drivers of PCI devices need, as the loader provides it. */
#include "drivers/platform.h"

#include "guest-loader/assign/domains.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/disk/drives.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/wait.h"
#include "lib/format.h"
#include "lib/mode_bits.h"

#define LINE_SIZE 256

void *platform_allocate(size_t size)
{
    return memory_allocate(size);
}

struct dma platform_allocate_dma(size_t size)
{
    int64_t address = control_dma_allocate(size);

    if (address < 0 || !memory_reach(EPHOR_HOST_WINDOW + address, size))
        return (struct dma){0};
    return (struct dma){platform_dma_data(address), address};
}

void *platform_dma_data(uint64_t address)
{
    return (void *)(EPHOR_HOST_WINDOW + address);
}

volatile void *platform_map(uint64_t address, uint64_t size)
{
    return memory_map_host(address, size, EPHOR_MAP_DEVICE);
}

const struct acpi_header *platform_acpi_table(const char *signature)
{
    return acpi_find(machine_map_table, machine->acpi_root, signature);
}

bool platform_claim(uint16_t segment, uint16_t requester, uint64_t *address, uint32_t *data)
{
    struct ephor_msi msi = {0};
    int64_t result = domains_claim(segment, requester, &msi);

    if (result >= 0)
        drives_note_claim(segment, requester, (unsigned)result, msi.address);
    *address = msi.address;
    *data = msi.data;
    return result >= 0;
}

unsigned platform_listen(unsigned isa_irq)
{
    int64_t handle = control_host_irq(isa_irq);

    return handle < 0 ? 0 : (unsigned)handle;
}

void platform_pause(void)
{
    fiber_sleep(1);
}

void platform_keep_up(void)
{
    wait_keep_up();
}

void platform_say(const char *pattern, ...)
{
    char line[LINE_SIZE];
    va_list arguments;

    va_start(arguments, pattern);
    format_list(line, sizeof(line), pattern, arguments);
    va_end(arguments);
    journal_say("%s", line);
}

uint64_t platform_now_ms(void)
{
    return clock_now() / clock_from_ms(1);
}

uint64_t platform_now_ns(void)
{
    return clock_to_ns(clock_now());
}

/* As lock_from_main() does, but it leaves the interrupt flag as it found it. */
uint64_t platform_lock(struct spinlock *lock)
{
    uint64_t flags;

    __asm__ volatile("pushfq; popq %0; cli" : "=r"(flags) : : "memory");
    spin_lock(lock);
    return flags;
}

void platform_unlock(struct spinlock *lock, uint64_t saved)
{
    spin_unlock(lock);
    if (saved & RFLAGS_IF)
        __asm__ volatile("sti" : : : "memory");
}

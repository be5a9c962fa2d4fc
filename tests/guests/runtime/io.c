/* Ports and device memory, for the drivers. Memory is mapped one to one. */
#include "lib/x86.h"
#include "tests/guests/runtime/ata.h"
#include "tests/guests/runtime/pci.h"

uint32_t io_read(struct io_place place, unsigned offset, unsigned size)
{
    uint64_t address = place.address + offset;
    uint16_t port = (uint16_t)address;

    if (size == 1)
        return place.is_port ? inb(port) : *(volatile uint8_t *)address;
    if (size == 2)
        return place.is_port ? inw(port) : *(volatile uint16_t *)address;
    return place.is_port ? inl(port) : *(volatile uint32_t *)address;
}

void io_write(struct io_place place, unsigned offset, unsigned size, uint32_t value)
{
    uint64_t address = place.address + offset;

    if (place.is_port && size == 1)
        outb((uint16_t)address, (uint8_t)value);
    else if (place.is_port && size == 2)
        outw((uint16_t)address, (uint16_t)value);
    else if (place.is_port)
        outl((uint16_t)address, value);
    else if (size == 1)
        *(volatile uint8_t *)address = (uint8_t)value;
    else if (size == 2)
        *(volatile uint16_t *)address = (uint16_t)value;
    else
        *(volatile uint32_t *)address = value;
}

uint64_t io_address_of(const volatile void *pointer)
{
    return (uintptr_t)pointer;
}

/* An exit lets Bochs's AMD-V preempt a guest whose interrupts are off, as a disk may need. */
void io_relax(void)
{
    cpuid(0, 0);
}

void io_move_words(uint16_t port, void *data, uint32_t size, bool write)
{
    uint64_t count = size / sizeof(uint16_t);

    if (write)
        __asm__ volatile("rep outsw" : "+S"(data), "+c"(count) : "d"(port) : "memory");
    else
        __asm__ volatile("rep insw" : "+D"(data), "+c"(count) : "d"(port) : "memory");
}

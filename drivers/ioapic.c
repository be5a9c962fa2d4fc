/* A real I/O APIC (Intel 82093AA data sheet). */
#include "drivers/ioapic.h"

#define EOI_REGISTER  0x40
#define ADDRESS_SHIFT 12 /* bits 19 to 4 of a message's address are the top of an entry */

static volatile uint32_t *select_register(volatile void *registers, uint32_t reg)
{
    volatile uint32_t *words = registers;

    words[IOAPIC_IOREGSEL / 4] = reg;
    return &words[IOAPIC_IOWIN / 4];
}

unsigned ioapic_pin_count(volatile void *registers)
{
    return (*select_register(registers, IOAPIC_VERSION) >> 16 & 0xff) + 1;
}

void ioapic_route(volatile void *registers, unsigned pin, uint32_t entry, uint64_t address)
{
    *select_register(registers, IOAPIC_REDTBL + 2 * pin + 1) = (uint32_t)(address << ADDRESS_SHIFT);
    *select_register(registers, IOAPIC_REDTBL + 2 * pin) = entry;
}

bool ioapic_has_sent(volatile void *registers, unsigned pin)
{
    return *select_register(registers, IOAPIC_REDTBL + 2 * pin) & APIC_REMOTE_IRR;
}

void ioapic_end(volatile void *registers, uint8_t vector)
{
    ((volatile uint32_t *)registers)[EOI_REGISTER / 4] = vector;
}

/* A real I/O APIC (Intel 82093AA data sheet). */
#include "drivers/ioapic.h"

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

void ioapic_route(volatile void *registers, unsigned pin, uint32_t entry, uint8_t apic_id)
{
    *select_register(registers, IOAPIC_REDTBL + 2 * pin + 1) = (uint32_t)apic_id << 24;
    *select_register(registers, IOAPIC_REDTBL + 2 * pin) = entry;
}

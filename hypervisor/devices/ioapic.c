/* The I/O APIC, after Intel's 82093AA data sheet. */
#include "hypervisor/devices/ioapic.h"

#include "lib/bounds.h"

#define IOAPIC_ARBITRATION 0x02

#define ID_WRITABLE             0x0f000000U
#define VERSION_MAX_ENTRY_SHIFT 16

#define ENTRY_HIGH_WRITABLE 0xff000000U
#define ENTRY_LOW_WRITABLE                                                                         \
    (APIC_VECTOR_MASK | APIC_DELIVERY_MASK | APIC_LOGICAL | APIC_ACTIVE_LOW |                      \
     APIC_LEVEL_TRIGGERED | APIC_MASKED)

/* The halves of a redirection entry. */
#define LOW  0
#define HIGH 1

/* NMI, INIT, SMI and ExtINT get no EOI, and are edge-triggered whatever the entry says. */
static bool entry_is_level(const uint32_t *entry)
{
    return (entry[LOW] & APIC_LEVEL_TRIGGERED) &&
           apic_delivery_of(entry[LOW]) <= APIC_LOWEST_PRIORITY;
}

/* A level-triggered pin sends whenever it is asserted, unmasked and not waiting for an EOI. */
static uint32_t ioapic_sample(struct ephor_ioapic *ioapic, unsigned pin)
{
    uint32_t *entry = ioapic->entries[pin];

    if (!entry_is_level(entry) || (entry[LOW] & (APIC_MASKED | APIC_REMOTE_IRR)) ||
        !(ioapic->lines & BIT(pin)))
        return 0;
    entry[LOW] |= APIC_REMOTE_IRR;
    return 1U << pin;
}

/* EPHOR_PC_IOAPIC_PINS or more if the selected register is no redirection entry. */
static unsigned ioapic_selected_pin(const struct ephor_ioapic *ioapic)
{
    return (ioapic->selected - (unsigned)IOAPIC_REDTBL) / 2;
}

static uint32_t ioapic_read_window(const struct ephor_ioapic *ioapic)
{
    unsigned pin = ioapic_selected_pin(ioapic);

    if (pin < EPHOR_PC_IOAPIC_PINS)
        return ioapic->entries[bounds_mask(pin, EPHOR_PC_IOAPIC_PINS)][ioapic->selected & 1];
    if (ioapic->selected == IOAPIC_ID || ioapic->selected == IOAPIC_ARBITRATION)
        return ioapic->id;
    if (ioapic->selected == IOAPIC_VERSION)
        return IOAPIC_VERSION_82093AA | (EPHOR_PC_IOAPIC_PINS - 1) << VERSION_MAX_ENTRY_SHIFT;
    return 0;
}

static uint32_t ioapic_write_window(struct ephor_ioapic *ioapic, uint32_t value)
{
    unsigned pin = ioapic_selected_pin(ioapic);

    if (ioapic->selected == IOAPIC_ID)
        ioapic->id = value & ID_WRITABLE;
    if (pin >= EPHOR_PC_IOAPIC_PINS)
        return 0;
    bounds_fence();

    uint32_t *entry = ioapic->entries[pin];

    if (ioapic->selected & 1) {
        entry[HIGH] = value & ENTRY_HIGH_WRITABLE;
        return 0;
    }
    entry[LOW] = (value & ENTRY_LOW_WRITABLE) | (entry[LOW] & APIC_REMOTE_IRR);
    /* This version has no EOI register, so kernels clear Remote IRR by switching to edge. */
    if (!entry_is_level(entry))
        entry[LOW] &= ~APIC_REMOTE_IRR;
    return ioapic_sample(ioapic, pin);
}

void ioapic_reset(struct ephor_ioapic *ioapic)
{
    *ioapic = (struct ephor_ioapic){0};
    for (unsigned pin = 0; pin < EPHOR_PC_IOAPIC_PINS; pin++)
        ioapic->entries[pin][LOW] = APIC_MASKED;
}

uint32_t ioapic_read(const struct ephor_ioapic *ioapic, unsigned offset)
{
    if (offset == IOAPIC_IOREGSEL)
        return ioapic->selected;
    return offset == IOAPIC_IOWIN ? ioapic_read_window(ioapic) : 0;
}

uint32_t ioapic_write(struct ephor_ioapic *ioapic, unsigned offset, uint32_t value)
{
    if (offset == IOAPIC_IOREGSEL)
        ioapic->selected = (uint8_t)value;
    return offset == IOAPIC_IOWIN ? ioapic_write_window(ioapic, value) : 0;
}

uint32_t ioapic_set_line(struct ephor_ioapic *ioapic, unsigned pin, bool level)
{
    if (pin >= EPHOR_PC_IOAPIC_PINS)
        return 0;

    uint32_t bit = 1U << pin;
    bool rises = level && !(ioapic->lines & bit);

    ioapic->lines = level ? ioapic->lines | bit : ioapic->lines & ~bit;
    if (entry_is_level(ioapic->entries[pin]))
        return ioapic_sample(ioapic, pin);
    return rises && !ioapic_is_masked(ioapic, pin) ? bit : 0;
}

uint32_t ioapic_eoi(struct ephor_ioapic *ioapic, uint8_t vector)
{
    uint32_t pins = 0;

    for (unsigned pin = 0; pin < EPHOR_PC_IOAPIC_PINS; pin++) {
        if ((ioapic->entries[pin][LOW] & APIC_VECTOR_MASK) == vector) {
            ioapic->entries[pin][LOW] &= ~APIC_REMOTE_IRR;
            pins |= ioapic_sample(ioapic, pin);
        }
    }
    return pins;
}

struct apic_message ioapic_message(const struct ephor_ioapic *ioapic, unsigned pin)
{
    const uint32_t *entry = ioapic->entries[pin];

    return (struct apic_message){
        .destination = apic_destination_of(entry[HIGH]),
        .vector = (uint8_t)entry[LOW],
        .delivery = apic_delivery_of(entry[LOW]),
        .shorthand = APIC_TO_DESTINATION,
        .logical = entry[LOW] & APIC_LOGICAL,
        .level = entry_is_level(entry),
    };
}

bool ioapic_is_masked(const struct ephor_ioapic *ioapic, unsigned pin)
{
    return ioapic->entries[pin][LOW] & APIC_MASKED;
}

/* The I/O APIC under any traffic: it sends just what a model made from the data sheet sends. */
#include "hypervisor/devices/ioapic.h"
#include "tests/fuzz/fuzz.h"

#define PINS         EPHOR_PC_IOAPIC_PINS
#define LOW_WRITABLE 0x1afffU

static struct ephor_ioapic ioapic;

static struct pin {
    uint32_t low;
    uint8_t destination;
    bool asserted;
    bool awaits_eoi;
} pins[PINS];

static bool is_level(const struct pin *pin)
{
    return (pin->low & APIC_LEVEL_TRIGGERED) && apic_delivery_of(pin->low) <= APIC_LOWEST_PRIORITY;
}

/* After any change, the edges and all level-triggered pins that are due must have been sent. */
static void expect(uint32_t sent, uint32_t edges)
{
    REQUIRE(!(sent >> PINS));
    for (unsigned number = 0; number < PINS; number++) {
        struct pin *pin = &pins[number];
        bool due = is_level(pin) ? pin->asserted && !pin->awaits_eoi : edges & BIT(number);
        struct apic_message message;

        REQUIRE(!!(sent & BIT(number)) == (due && !(pin->low & APIC_MASKED)));
        if (!(sent & BIT(number)))
            continue;
        pin->awaits_eoi = is_level(pin);
        message = ioapic_message(&ioapic, number);
        REQUIRE(message.vector == (uint8_t)pin->low && message.level == is_level(pin));
        REQUIRE((uint8_t)message.destination == pin->destination);
    }
}

static struct pin *pin_of(uint8_t reg)
{
    unsigned number = (unsigned)(reg - IOAPIC_REDTBL) / 2;

    return number < PINS ? &pins[number] : NULL;
}

static void write_register(uint8_t reg)
{
    uint32_t value = (uint32_t)fuzz_bytes(sizeof(value));
    struct pin *pin = pin_of(reg);

    if (pin && reg % 2) {
        pin->destination = (uint8_t)(value >> XAPIC_ID_SHIFT);
    } else if (pin) {
        pin->low = value & LOW_WRITABLE;
        pin->awaits_eoi &= is_level(pin);
    }
    REQUIRE(!ioapic_write(&ioapic, IOAPIC_IOREGSEL, reg));
    expect(ioapic_write(&ioapic, IOAPIC_IOWIN, value), 0);
}

static void read_register(uint8_t reg)
{
    const struct pin *pin = pin_of(reg);
    uint32_t value;

    REQUIRE(!ioapic_write(&ioapic, IOAPIC_IOREGSEL, reg));
    REQUIRE(ioapic_read(&ioapic, IOAPIC_IOREGSEL) == reg);
    value = ioapic_read(&ioapic, IOAPIC_IOWIN);
    if (pin && reg % 2)
        REQUIRE(value == (uint32_t)pin->destination << XAPIC_ID_SHIFT);
    else if (pin)
        REQUIRE(value == (pin->low | (pin->awaits_eoi ? APIC_REMOTE_IRR : 0)));
}

static void access_elsewhere(unsigned offset)
{
    if (offset == IOAPIC_IOREGSEL || offset == IOAPIC_IOWIN)
        return;
    REQUIRE(!ioapic_write(&ioapic, offset, UINT32_MAX));
    REQUIRE(!ioapic_read(&ioapic, offset));
}

static void set_line(unsigned number)
{
    bool level = fuzz_flag();
    uint32_t edges = 0;

    if (number < PINS) {
        edges = level && !pins[number].asserted ? 1U << number : 0;
        pins[number].asserted = level;
    }
    expect(ioapic_set_line(&ioapic, number, level), edges);
}

static void end_interrupt(uint8_t vector)
{
    for (unsigned number = 0; number < PINS; number++)
        pins[number].awaits_eoi &= (uint8_t)pins[number].low != vector;
    expect(ioapic_eoi(&ioapic, vector), 0);
}

void fuzz_run(void)
{
    ioapic_reset(&ioapic);
    for (unsigned number = 0; number < PINS; number++)
        pins[number] = (struct pin){.low = APIC_MASKED};
    while (fuzz_has_more()) {
        switch (fuzz_below(5)) {
        case 0:
            write_register(fuzz_byte());
            break;
        case 1:
            read_register(fuzz_byte());
            break;
        case 2:
            access_elsewhere(fuzz_bytes(2) % PAGE_SIZE);
            break;
        case 3:
            set_line(fuzz_below(2 * PINS));
            break;
        default:
            end_interrupt((uint8_t)pins[fuzz_below(PINS)].low);
        }
    }
}

/* The PIT's modes, and its interrupt through the PIC and the I/O APIC. */
#include "lib/pit_bits.h"
#include "tests/guests/devices/devices.h"

#define BOTH_BYTES  0x30
#define READ_STATUS 0xe2 /* of channel 0 */
#define READ_COUNT  0xd2
#define NULL_COUNT  0x40
#define STATUS_OUT  0x80

/* In the NMI status and control port. */
#define GATE        0x01
#define REFRESH     0x10
#define SPEAKER_OUT 0x20

#define PIC_POLL   0x0c
#define PIC_POLLED 0x80
#define ISA_VECTOR 0x50

#define COUNT     2400
#define PERIOD_US 2000 /* a little less than COUNT takes */

static void pit_set_mode(unsigned channel, unsigned mode)
{
    outb(PIT_CONTROL_PORT, (uint8_t)(channel << 6 | BOTH_BYTES | mode << 1));
}

/* Returns the TSC before the count starts. */
static uint64_t pit_load(unsigned channel, uint16_t count)
{
    uint64_t start = rdtsc();

    outb((uint16_t)(PIT_COUNTER_PORT + channel), (uint8_t)count);
    outb((uint16_t)(PIT_COUNTER_PORT + channel), (uint8_t)(count >> 8));
    return start;
}

static uint8_t pit_status(void)
{
    outb(PIT_CONTROL_PORT, READ_STATUS);
    return inb(PIT_COUNTER_PORT);
}

static uint16_t pit_count(void)
{
    outb(PIT_CONTROL_PORT, READ_COUNT);

    uint8_t low = inb(PIT_COUNTER_PORT);

    return (uint16_t)(inb(PIT_COUNTER_PORT) << 8 | low);
}

static uint64_t pit_ticks(uint64_t tsc_ticks)
{
    return tsc_ticks * PIT_HZ / (time_tsc_khz() * 1000);
}

/* As HelenOS calibrates. The counter wraps, so the distance is compared modulo its range. */
static void test_read_back(void)
{
    pit_set_mode(0, 0);
    check_equal(pit_status(), NULL_COUNT | BOTH_BYTES, "pit: null count after a control word");
    pit_load(0, UINT16_MAX);
    check(WAIT_UNTIL(!(pit_status() & NULL_COUNT)), "pit: null count ends with the load");

    uint64_t outer = rdtsc();
    uint16_t first = pit_count();
    uint64_t inner = rdtsc();

    time_delay(5000);
    inner = rdtsc() - inner;

    uint16_t second = pit_count();
    uint64_t least = pit_ticks(inner) - 2;
    uint64_t most = pit_ticks(rdtsc() - outer) + 2;

    check_within(least + (uint16_t)(first - second - least), least, most,
                 "pit: counts at its rate");
    check(WAIT_UNTIL(pit_status() & STATUS_OUT), "pit: OUT rises at the terminal count");
}

static bool speaker_out(void)
{
    return inb(PIT_NMI_SC_PORT) & SPEAKER_OUT;
}

static void test_gate(void)
{
    for (unsigned mode = 0; mode <= 1; mode++) {
        outb(PIT_NMI_SC_PORT, 0);
        pit_set_mode(2, mode);
        pit_load(2, COUNT);
        time_delay(2 * PERIOD_US);
        check_equal(speaker_out(), mode, "pit: mode %u waits for the gate", mode);

        uint64_t start = rdtsc();

        outb(PIT_NMI_SC_PORT, GATE);
        time_delay(2);
        check(WAIT_UNTIL(speaker_out()) && rdtsc() - start >= time_ticks(PERIOD_US),
              "pit: mode %u runs its count after the gate", mode);
    }
    pit_set_mode(2, 3);
    pit_load(2, COUNT);
    check(WAIT_UNTIL(!speaker_out()) && WAIT_UNTIL(speaker_out()), "pit: mode 3 is a square wave");
    outb(PIT_NMI_SC_PORT, 0);
    check(WAIT_UNTIL(inb(PIT_NMI_SC_PORT) & REFRESH) &&
              WAIT_UNTIL(!(inb(PIT_NMI_SC_PORT) & REFRESH)),
          "pit: the refresh bit toggles");
}

static void test_one_interrupt(const char *route, unsigned vector, unsigned mode)
{
    pit_set_mode(0, mode);
    irq_watch(vector);

    uint64_t start = pit_load(0, COUNT);

    check(irq_spin_for(vector, 1) && irq_times[vector] - start >= time_ticks(PERIOD_US),
          "%s: mode %u interrupts, and not early", route, mode);
    check_equal(irq_count_after(vector, 3 * PERIOD_US), 1, "%s: mode %u only once", route, mode);
}

static void test_ticks(const char *route, unsigned vector, unsigned mode)
{
    pit_set_mode(0, mode);
    irq_watch(vector);

    uint64_t start = pit_load(0, COUNT);
    bool ticks = irq_spin_for(vector, 5);

    if (ticks)
        irq_halt_for(vector, 10);
    check(ticks && irq_times[vector] - start >= time_ticks(irq_counts[vector] * PERIOD_US),
          "%s: mode %u ticks, and not too often", route, mode);
    pit_set_mode(0, 0);
    irq_watch(vector);
    check_equal(irq_count_after(vector, 3 * PERIOD_US), 0, "%s: mode %u stops", route, mode);
}

static void test_route(const char *route, unsigned vector)
{
    test_one_interrupt(route, vector, 0);
    test_ticks(route, vector, 2);
    test_ticks(route, vector, 3);
    test_one_interrupt(route, vector, 4);
}

static void test_masked_request(void)
{
    pit_set_mode(0, 0);
    irq_use_pic(0);
    irq_watch(PIC_VECTOR(0));
    pit_load(0, COUNT);
    outb(PIC_MASTER, PIC_READ_IRR);
    check(WAIT_UNTIL(inb(PIC_MASTER) & BIT(0)), "pic: a masked tick shows in the IRR");
    check_equal(irq_count_after(PIC_VECTOR(0), PERIOD_US), 0, "pic: the mask holds it");
    apic_write(APIC_LVT_LINT0, APIC_MASKED);
    outb(PIC_MASTER + PIC_DATA, (uint8_t)~BIT(0));
    check_equal(irq_count_after(PIC_VECTOR(0), PERIOD_US), 0, "pic: so does the mask of LINT0");
    apic_write(APIC_LVT_LINT0, APIC_EXTINT << APIC_DELIVERY_SHIFT);
    check(irq_spin_for(PIC_VECTOR(0), 1), "pic: it arrives when both are open");

    pit_load(0, COUNT);
    check(WAIT_UNTIL(inb(PIC_MASTER) & BIT(0)), "pic: a tick waits in the IRR while IF is clear");
    outb(PIC_MASTER, PIC_POLL);
    check_equal(inb(PIC_MASTER), PIC_POLLED, "pic: a poll takes it");
    check_equal(irq_count_after(PIC_VECTOR(0), PERIOD_US), 1, "pic: and the CPU does not get it");
}

/* Nothing has programmed the PIT yet. */
static void test_as_left(void)
{
    check_equal(inw(PIC_ELCR), BIT(10) | BIT(11),
                "pic: the PCI lines are level-triggered at first");
    irq_use_pic(BIT(0));
    irq_watch(PIC_VECTOR(0));
    irq_halt_for(PIC_VECTOR(0), 1);
    irq_use_pic(0);
    check_equal(pit_status() & ~STATUS_OUT, BOTH_BYTES | 3 << 1, "pit: ticks in mode 3 at first");
}

void test_pit(void)
{
    test_as_left();
    test_read_back();
    test_gate();

    /* The APIC is still as the firmware left it, which must let the PIC through. */
    irq_use_pic(BIT(0));
    test_route("pic", PIC_VECTOR(0));
    apic_enable(XAPIC);
    test_masked_request();
    irq_use_pic(0);

    trap_set_handler(ISA_VECTOR, irq_count);
    ioapic_route_irq(0, ISA_VECTOR);
    test_route("ioapic", ISA_VECTOR);
    ioapic_write(irq_ioapic_entry(0), APIC_MASKED);
}

/* The HPET: its table, its counter, and each way in which its timers interrupt. */
#include "device-model/pc/hpet.h"

#include "ephor/pc.h"
#include "lib/pit_bits.h"
#include "tests/guests/devices/devices.h"

#define TABLE_ADDRESS 44 /* the offset of the registers' address in the ACPI table */

#define VECTOR_HPET 0x49
#define PIN         20
#define ROUTED      (HPET_INT_ENB_CNF | PIN << HPET_INT_ROUTE_SHIFT)
#define PERIODIC    (HPET_TYPE_CNF | HPET_VAL_SET_CNF)
#define PERIOD_US   2000
#define PERIOD      (PERIOD_US * (HPET_HZ / 1000000))
#define TICKS       5

#define PIT_RATE_LOW_BYTE 0x14 /* channel 0, mode 2 */
#define PIT_ONE_SHOT      0x30

static volatile uint64_t *at(unsigned offset)
{
    return (volatile uint64_t *)(HPET_ADDRESS + offset);
}

/* Restarts the counter from 0, and returns the TSC before that. */
static uint64_t start_timer(unsigned index, uint64_t config, uint64_t general)
{
    uint64_t start;

    *at(HPET_CONFIG) = general;
    *at(HPET_COUNTER) = 0;
    *at(HPET_TIMER(index) + HPET_TIMER_CONFIG) = config;
    *at(HPET_TIMER(index) + HPET_TIMER_COMPARATOR) = PERIOD;
    start = rdtsc();
    *at(HPET_CONFIG) = general | HPET_ENABLE_CNF;
    return start;
}

static void expect_ticks(unsigned index, uint64_t config, uint64_t general, const char *name)
{
    unsigned count = config & HPET_TYPE_CNF ? TICKS : 1;
    uint64_t start = start_timer(index, config, general);

    irq_halt_for(VECTOR_HPET, count);
    check(irq_times[VECTOR_HPET] - start >= time_ticks(irq_counts[VECTOR_HPET] * (PERIOD_US - 1)),
          "hpet: %s interrupts, and not early", name);
    *at(HPET_TIMER(index) + HPET_TIMER_CONFIG) = 0;
    irq_watch(VECTOR_HPET);
}

static void test_counter(void)
{
    uint64_t outer = start_timer(0, 0, 0);
    uint64_t count;

    time_delay(PERIOD_US);
    count = *at(HPET_COUNTER);
    outer = rdtsc() - outer;
    check_within(count, PERIOD - HPET_HZ / 1000000,
                 outer * (HPET_HZ / 1000) / (time_tsc_khz() - 1) + 1, "hpet: counts at its rate");
}

static void acknowledge_level(struct trap_frame *frame)
{
    *at(HPET_STATUS) = *at(HPET_STATUS);
    irq_count(frame);
}

static void test_routes(void)
{
    irq_watch(VECTOR_HPET);
    ioapic_write(IOAPIC_REDTBL + 2 * PIN, VECTOR_HPET);
    expect_ticks(0, ROUTED, 0, "a one-shot");
    expect_ticks(1, ROUTED | PERIODIC | HPET_32MODE_CNF, 0, "a periodic timer");
    ioapic_write(IOAPIC_REDTBL + 2 * PIN, VECTOR_HPET | APIC_LEVEL_TRIGGERED);
    trap_set_handler(VECTOR_HPET, acknowledge_level);
    expect_ticks(2, ROUTED | PERIODIC | HPET_INT_TYPE_CNF, 0, "a level");
    ioapic_write(IOAPIC_REDTBL + 2 * PIN, APIC_MASKED);
    *at(HPET_TIMER(2) + HPET_TIMER_FSB) = EPHOR_PC_LAPIC << 32 | VECTOR_HPET;
    expect_ticks(2, HPET_INT_ENB_CNF | HPET_FSB_EN_CNF, 0, "a message");
}

static void test_legacy_replacement(void)
{
    *at(HPET_CONFIG) = HPET_LEG_RT_CNF;
    outb(PIT_CONTROL_PORT, PIT_RATE_LOW_BYTE);
    outb(PIT_COUNTER_PORT, UINT8_MAX);
    ioapic_route_irq(0, VECTOR_HPET);
    ioapic_route_irq(CMOS_IRQ, VECTOR_HPET);
    check_equal(irq_count_after(VECTOR_HPET, PERIOD_US), 0, "hpet: it cuts the PIT off");
    expect_ticks(0, HPET_INT_ENB_CNF | PERIODIC, HPET_LEG_RT_CNF, "IRQ 0");
    expect_ticks(1, HPET_INT_ENB_CNF, HPET_LEG_RT_CNF, "IRQ 8");
    *at(HPET_CONFIG) = 0;
    check(irq_spin_for(VECTOR_HPET, TICKS), "hpet: the PIT comes back");
    outb(PIT_CONTROL_PORT, PIT_ONE_SHOT);
    ioapic_write(irq_ioapic_entry(0), APIC_MASKED);
    ioapic_write(irq_ioapic_entry(CMOS_IRQ), APIC_MASKED);
}

void test_hpet(void)
{
    const uint8_t *table = (const uint8_t *)firmware_table("HPET");
    uint64_t address = HPET_ADDRESS;

    if (!check(table && !memcmp(table + TABLE_ADDRESS, &address, sizeof(address)),
               "hpet: ACPI names it"))
        return;
    test_counter();
    test_routes();
    test_legacy_replacement();
}

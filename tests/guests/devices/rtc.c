/* The periodic interrupt of the real-time clock, whose line is high until register C is read. */
#include "device-model/pc/cmos.h"
#include "tests/guests/devices/devices.h"

#define A_1024_HZ (CMOS_A_32KHZ | 6)
#define A_8192_HZ (CMOS_A_32KHZ | 3)

#define VECTOR_RTC 0x48
#define TICKS      256

static uint8_t read_register(uint8_t index)
{
    outb(CMOS_INDEX_PORT, index);
    return inb(CMOS_DATA_PORT);
}

static void write_register(uint8_t index, uint8_t value)
{
    outb(CMOS_INDEX_PORT, index);
    outb(CMOS_DATA_PORT, value);
}

static void acknowledge(struct trap_frame *frame)
{
    read_register(CMOS_C);
    irq_count(frame);
}

/* Over all ticks, the read falls at every distance from the end of a period. */
static void acknowledge_late(struct trap_frame *frame)
{
    uint64_t period = time_ticks(1000000) / 8192;
    uint64_t until = rdtsc() + irq_counts[VECTOR_RTC] % TICKS * period / TICKS;

    while (rdtsc() < until)
        cpu_relax();
    acknowledge(frame);
}

/* Returns how long they took after the first, or NEVER if they did not all come. */
static uint64_t take_ticks(uint8_t rate, unsigned count, void (*handler)(struct trap_frame *))
{
    uint64_t start;
    bool arrived;

    irq_watch(VECTOR_RTC);
    trap_set_handler(VECTOR_RTC, handler);
    write_register(CMOS_A, rate);
    read_register(CMOS_C);
    write_register(CMOS_B, CMOS_B_24_HOUR | CMOS_PERIODIC);
    arrived = irq_spin_for(VECTOR_RTC, 2);
    start = irq_times[VECTOR_RTC];
    arrived = arrived && irq_spin_for(VECTOR_RTC, 2 + count);
    write_register(CMOS_B, CMOS_B_24_HOUR);
    return arrived ? irq_times[VECTOR_RTC] - start : NEVER;
}

void test_rtc(void)
{
    uint64_t ticks;

    ioapic_route_irq(CMOS_IRQ, VECTOR_RTC);
    check(take_ticks(A_8192_HZ, TICKS, acknowledge_late) != NEVER,
          "rtc: an edge follows whenever register C is read");
    ticks = take_ticks(A_1024_HZ, TICKS, acknowledge);
    check_within(ticks, time_ticks(1000000 * (TICKS - 2) / 1024), NEVER - 1,
                 "rtc: 1024 Hz is not too fast");
    print("rtc rate %lu\n", TICKS * time_ticks(1000000) / ticks);
    ioapic_write(irq_ioapic_entry(CMOS_IRQ), APIC_MASKED);
}

/* The periodic interrupt of the real-time clock, whose line is high until register C is read. */
#include "tests/guests/devices/devices.h"

#define RTC_INDEX 0x70
#define RTC_DATA  0x71
#define RTC_IRQ   8
#define RTC_A     0x0a
#define RTC_B     0x0b
#define RTC_C     0x0c

#define A_1024_HZ  0x26
#define A_8192_HZ  0x23
#define B_24_HOUR  0x02
#define B_PERIODIC 0x40

#define VECTOR_RTC 0x48
#define TICKS      256

static uint8_t read_register(uint8_t index)
{
    outb(RTC_INDEX, index);
    return inb(RTC_DATA);
}

static void write_register(uint8_t index, uint8_t value)
{
    outb(RTC_INDEX, index);
    outb(RTC_DATA, value);
}

static void acknowledge(struct trap_frame *frame)
{
    read_register(RTC_C);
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
    write_register(RTC_A, rate);
    read_register(RTC_C);
    write_register(RTC_B, B_24_HOUR | B_PERIODIC);
    arrived = irq_spin_for(VECTOR_RTC, 2);
    start = irq_times[VECTOR_RTC];
    arrived = arrived && irq_spin_for(VECTOR_RTC, 2 + count);
    write_register(RTC_B, B_24_HOUR);
    return arrived ? irq_times[VECTOR_RTC] - start : NEVER;
}

void test_rtc(void)
{
    uint64_t ticks;

    ioapic_route_irq(RTC_IRQ, VECTOR_RTC);
    check(take_ticks(A_8192_HZ, TICKS, acknowledge_late) != NEVER,
          "rtc: an edge follows whenever register C is read");
    ticks = take_ticks(A_1024_HZ, TICKS, acknowledge);
    check_within(ticks, time_ticks(1000000 * (TICKS - 2) / 1024), NEVER - 1,
                 "rtc: 1024 Hz is not too fast");
    print("rtc rate %lu\n", TICKS * time_ticks(1000000) / ticks);
    ioapic_write(irq_ioapic_entry(RTC_IRQ), APIC_MASKED);
}

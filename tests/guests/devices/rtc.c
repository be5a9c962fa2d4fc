/* The CMOS memory, and the periodic interrupt, whose line is high until register C is read. */
#include "device-model/pc/cmos.h"
#include "device-model/pc/cmos_setup.h"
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

/* As if the guest had no CPU for 64 periods of 1024 Hz. */
static void acknowledge_and_stall(struct trap_frame *frame)
{
    acknowledge(frame);
    if (irq_counts[VECTOR_RTC] == 2)
        time_delay(1000000 / 16);
}

/* Returns how long they took, or NEVER if they did not all come. */
static uint64_t take_ticks(uint8_t rate, unsigned count, void (*handler)(struct trap_frame *))
{
    uint64_t start = rdtsc();
    bool arrived;

    irq_watch(VECTOR_RTC);
    trap_set_handler(VECTOR_RTC, handler);
    write_register(CMOS_A, rate);
    read_register(CMOS_C);
    write_register(CMOS_B, CMOS_B_24_HOUR | CMOS_PERIODIC);
    arrived = irq_spin_for(VECTOR_RTC, count);
    write_register(CMOS_B, CMOS_B_24_HOUR);
    return arrived ? irq_times[VECTOR_RTC] - start : NEVER;
}

static unsigned read_number(uint8_t index)
{
    return read_register(index) | read_register(index + 1) << 8;
}

static void test_sizes(void)
{
    uint64_t end = 0;

    for (unsigned i = 0; i < memory_range_count; i++) {
        if (memory_ranges[i].type == MEMORY_RAM)
            end = max_u64(end, memory_ranges[i].address + memory_ranges[i].size);
    }
    check_equal(read_number(CMOS_BASE_MEMORY), 640, "rtc: the CMOS has the size of base memory");
    check_equal(MIB + read_number(CMOS_EXTENDED_MEMORY) * KIB, end, "rtc: and of the rest");
}

void test_rtc(void)
{
    uint64_t ticks;

    test_sizes();
    ioapic_route_irq(CMOS_IRQ, VECTOR_RTC);
    check(take_ticks(A_8192_HZ, TICKS, acknowledge_late) != NEVER,
          "rtc: an edge follows whenever register C is read");
    ticks = take_ticks(A_1024_HZ, TICKS, acknowledge_and_stall);
    check_within(ticks, time_ticks(1000000 * (TICKS - 2) / 1024), NEVER - 1,
                 "rtc: 1024 Hz is not too fast");
    print("rtc rate %lu\n", TICKS * time_ticks(1000000) / ticks);
    ioapic_write(irq_ioapic_entry(CMOS_IRQ), APIC_MASKED);
}

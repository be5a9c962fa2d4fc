/*
 * Counts instructions, on an emulator whose TSC does: those of one exit of each kind or, given
 * partitions=N, those of a switch between that many partitions of equal weight that all spin.
 */
#include "ephor/paravirt.h"
#include "ephor/pc.h"
#include "tests/guests/runtime/runtime.h"

#define SAMPLES       1001
#define TURNS         21
#define WARM_UP_TURNS 5
#define TURN_GAP      1000 /* no loop takes as long, and no other partition's turn as little */

#define PORT_PIC_MASK  0x21
#define PORT_RTC_INDEX 0x70
#define PORT_RTC_DATA  0x71
#define RTC_STATUS_B   0x0b

static uint64_t samples[SAMPLES];

static uint64_t median(uint64_t *values, size_t count)
{
    for (size_t sorted = 1; sorted < count; sorted++) {
        uint64_t value = values[sorted];
        size_t at = sorted;

        for (; at > 0 && values[at - 1] > value; at--)
            values[at] = values[at - 1];
        values[at] = value;
    }
    return values[count / 2];
}

/* A macro, so that no call is counted. */
#define MEASURE(name, operation)                                                                   \
    do {                                                                                           \
        for (size_t i = 0; i < SAMPLES; i++) {                                                     \
            uint64_t start = rdtsc();                                                              \
            operation;                                                                             \
            samples[i] = rdtsc() - start;                                                          \
        }                                                                                          \
        print("result " name "=%lu\n", median(samples, SAMPLES));                                  \
    } while (0)

static void measure_exits(void)
{
    volatile uint32_t *version = (volatile uint32_t *)EPHOR_PC_LAPIC + 4 * APIC_VERSION;

    outb(PORT_RTC_INDEX, RTC_STATUS_B);
    MEASURE("nothing", (void)0);
    MEASURE("cpuid", cpuid(0, 0));
    MEASURE("pic", inb(PORT_PIC_MASK));
    MEASURE("rtc", inb(PORT_RTC_DATA));
    MEASURE("hypercall", hypercall(EPHOR_CALL_VERSION, 0, 0, 0));
    MEASURE("xapic", (void)*version);
}

/* Spins to the end of this turn. Returns when that was, and when the next one began. */
static uint64_t finish_turn(uint64_t *next_start)
{
    uint64_t last = rdtsc();
    uint64_t now;

    while ((now = rdtsc()) - last < TURN_GAP)
        last = now;
    *next_start = now;
    return last;
}

/* Between two turns of ours lie N switches, and N - 1 turns that are as long as ours. */
static void measure_switch(uint64_t partitions)
{
    uint64_t turns[TURNS];
    uint64_t waits[TURNS];
    uint64_t start = 0;

    for (size_t i = 0; i < WARM_UP_TURNS; i++)
        finish_turn(&start);
    for (size_t i = 0; i < TURNS; i++) {
        uint64_t began = start;
        uint64_t ended = finish_turn(&start);

        turns[i] = ended - began;
        waits[i] = start - ended;
    }
    print("result switch=%lu\n",
          (median(waits, TURNS) - (partitions - 1) * median(turns, TURNS)) / partitions);
}

/* For the other partitions. Emulators are faster with a loop that is long and reads no TSC. */
static void spin(void)
{
    for (;;)
        __asm__ volatile(".rept 100; nop; .endr");
}

void guest_main(void)
{
    uint64_t partitions = option_number("partitions", 0);

    /* Bochs's AMD-V cannot preempt a guest that has interrupts off. */
    interrupts_enable();
    if (option_given("spin"))
        spin();
    else if (partitions)
        measure_switch(partitions);
    else
        measure_exits();
}

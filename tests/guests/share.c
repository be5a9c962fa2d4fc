/*
 * Spins on every vCPU, and measures how much of the time it really runs: a jump of the TSC is time
 * without a CPU. That needs an emulator whose clock counts instructions. It waits `settle`
 * milliseconds for its rivals to start, measures for `measure`, and spins for `settle` again so
 * that they can finish. Interrupts are off, unless the word "sti" is given.
 *
 * With period=MILLISECONDS it also reports the least that its first vCPU ran in any one period.
 * With the word "sleeper" it measures how late it wakes instead. With nap=MICROSECONDS it only
 * sleeps for so long, again and again. For "exits", see make_exits().
 */
#include "tests/guests/runtime/kvm.h"
#include "tests/guests/runtime/runtime.h"

#define JUMP_US       20
#define LOOPS_A_LOOK  30
#define NAP_US        3000
#define PORT_RTC_DATA 0x71

/* A read of the mask is too short to outweigh the world switch. */
#define PORT_PIC_REQUESTS PIC_MASTER

struct tally {
    uint64_t ran;
    uint64_t least; /* in a period */
    uint64_t stolen_ns;
    bool done;
};

static volatile struct tally tallies[MAX_CPUS];
static volatile struct kvm_steal_time steal_times[MAX_CPUS];
static uint64_t window_start;
static uint64_t window_end;
static uint64_t finish;

/* Emulators are slow to read the TSC. */
static uint64_t look_at_clock(void)
{
    for (unsigned i = 0; i < LOOPS_A_LOOK; i++)
        __asm__ volatile("");
    return rdtsc();
}

static void spin_until(uint64_t deadline)
{
    while (look_at_clock() < deadline)
        continue;
}

static void measure_share(void)
{
    volatile struct tally *tally = &tallies[cpu_index()];
    volatile struct kvm_steal_time *steal = &steal_times[cpu_index()];
    uint64_t jump = time_ticks(JUMP_US);
    uint64_t period = time_ticks(option_number("period", 0) * 1000);
    uint64_t period_end = period ? window_start + period : NEVER;
    uint64_t ran_before = 0;
    uint64_t stolen_before;

    wrmsr(MSR_KVM_STEAL_TIME, (uintptr_t)steal | KVM_MSR_ENABLED);
    if (option_given("sti"))
        interrupts_enable();
    else
        interrupts_disable();
    spin_until(window_start);
    stolen_before = steal->steal;
    tally->least = NEVER;
    for (uint64_t last = rdtsc(), now; last < window_end; last = now) {
        now = look_at_clock();
        if (now - last < jump)
            tally->ran += now - last;
        for (; now >= period_end; period_end += period) {
            tally->least = min_u64(tally->least, tally->ran - ran_before);
            ran_before = tally->ran;
        }
    }
    tally->stolen_ns = steal->steal - stolen_before;
    tally->done = true;
    spin_until(finish);
}

static uint64_t microseconds(uint64_t ticks)
{
    return ticks * 1000 / time_tsc_khz();
}

static void report_share(void)
{
    uint64_t window = window_end - window_start;
    struct tally sum = {0};

    for (unsigned cpu = 0; cpu < cpu_count(); cpu++) {
        if (!WAIT_UNTIL(tallies[cpu].done))
            panic("CPU %u does not finish", cpu);
        sum.ran += tallies[cpu].ran;
        sum.stolen_ns += tallies[cpu].stolen_ns;
    }
    if (tallies[0].least != NEVER)
        print("result least_us=%lu\n", microseconds(tallies[0].least));
    print("result ran_permille=%lu stolen_permille=%lu\n", sum.ran * 1000 / window,
          sum.stolen_ns / microseconds(window));
}

static void measure_lateness(void)
{
    uint64_t latest = 0;

    time_sleep(microseconds(window_start - min_u64(window_start, rdtsc())));
    while (rdtsc() < window_end) {
        uint64_t due = rdtsc() + time_ticks(NAP_US);

        time_sleep(NAP_US);
        latest = max_u64(latest, rdtsc() - due);
    }
    print("result latest_us=%lu\n", microseconds(latest));
}

/* Gives the accounting a known number of exits to count: pic=N, rtc=N and cpuid=N; or none: cr8=N.
 */
static void make_exits(void)
{
    write_cr4(read_cr4() | CR4_MCE); /* on QEMU 10, reads of CR8 exit while CR4 has a hidden bit */
    for (uint64_t left = option_number("pic", 0); left; left--)
        inb(PORT_PIC_REQUESTS);
    for (uint64_t left = option_number("rtc", 0); left; left--)
        inb(PORT_RTC_DATA);
    for (uint64_t left = option_number("cpuid", 0); left; left--)
        cpuid(0, 0);
    for (uint64_t left = option_number("cr8", 0); left; left--)
        write_cr8(read_cr8() ^ 2);
    print("exits made\n");
    for (;;)
        interrupts_wait();
}

void guest_main(void)
{
    uint64_t settle = time_ticks(option_number("settle", 100) * 1000);
    uint64_t nap = option_number("nap", 0);

    window_start = rdtsc() + settle;
    window_end = window_start + time_ticks(option_number("measure", 500) * 1000);
    finish = window_end + settle;
    apic_enable(XAPIC);
    if (option_given("exits")) {
        make_exits();
    } else if (nap) {
        for (;;)
            time_sleep(nap);
    } else if (option_given("sleeper")) {
        measure_lateness();
    } else {
        if (option_given("sti"))
            interrupts_enable();
        smp_start_all(measure_share);
        measure_share();
        report_share();
    }
}

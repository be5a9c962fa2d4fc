/* The hypervisor's CPUID leaves, KVM's clock, and hypercalls from an ordinary partition. */
#include "ephor/hypercall.h"
#include "tests/guests/cpu/topics.h"
#include "tests/guests/runtime/control_calls.h"
#include "tests/guests/runtime/kvm.h"

#define APIC_BUS_KHZ    1000000
#define INTERVAL_US     20000
#define TOLERANCE_NS    5000
#define YEAR_2020       1577836800U
#define NOT_RAM         GIB
#define UNKNOWN_CALL    0x7777
#define LEAF_STRIDE     0x100
#define LAST_LEAF_BLOCK 0x40001000U

static volatile struct kvm_time time;

static bool has_kvm_signature(uint32_t number)
{
    struct cpuid leaf = cpuid(number, 0);
    uint32_t signature[] = {leaf.ebx, leaf.ecx, leaf.edx};

    return memcmp(signature, "KVMKVMKVM\0\0", sizeof(signature)) == 0;
}

static void check_leaves(void)
{
    const uint32_t features = KVM_FEATURE_CLOCKSOURCE | KVM_FEATURE_STEAL_TIME;

    check(has_kvm_signature(KVM_CPUID_SIGNATURE), "paravirt: KVM's signature");
    check_equal(cpuid(KVM_CPUID_FEATURES, 0).eax & features, features, "paravirt: KVM's features");
    check(ephor_detected(), "paravirt: Ephor's signature");
    check_equal(cpuid(EPHOR_CPUID_INFO, 0).eax, EPHOR_ABI_VERSION, "paravirt: Ephor's version");
    check(cpuid(KVM_CPUID_SIGNATURE, 0).eax >= KVM_CPUID_TIMING, "paravirt: the timing leaf");
    check_equal(cpuid(KVM_CPUID_TIMING, 0).eax, time_tsc_khz(), "paravirt: the TSC's rate");
    check_equal(cpuid(KVM_CPUID_TIMING, 0).ebx, APIC_BUS_KHZ, "paravirt: the APIC timer's rate");
}

/* A reading of the PM timer, which the loader serves, between two of the TSC. */
struct moment {
    uint64_t earliest;
    uint32_t pm_ticks;
    uint64_t latest;
};

static struct moment take_moment(void)
{
    struct moment moment;

    moment.earliest = rdtsc();
    moment.pm_ticks = pm_timer_read();
    moment.latest = rdtsc();
    return moment;
}

static uint64_t clock_between(uint64_t first_tsc, uint64_t second_tsc)
{
    return kvm_time_at(&time, second_tsc) - kvm_time_at(&time, first_tsc);
}

static void check_clock_rate(void)
{
    struct moment start = take_moment();
    struct moment end;
    uint64_t shortest;
    uint64_t longest;

    time_sleep(INTERVAL_US);
    end = take_moment();
    shortest = clock_between(start.latest, end.earliest) - TOLERANCE_NS;
    longest = clock_between(start.earliest, end.latest) + TOLERANCE_NS;
    check_within((end.latest - start.latest) * 1000000 / time_tsc_khz(), shortest, longest,
                 "kvm-clock: agrees with the TSC");
    check_within(((end.pm_ticks - start.pm_ticks) & PM_TIMER_MASK) * NS_PER_SECOND / PM_TIMER_HZ,
                 shortest, longest, "kvm-clock: agrees with the PM timer");
}

static void check_clock(void)
{
    wrmsr(MSR_KVM_SYSTEM_TIME, (uintptr_t)&time | KVM_MSR_ENABLED);
    check(time.tsc_to_system_mul && time.version % 2 == 0, "kvm-clock: is filled in");
    check_equal(rdmsr(MSR_KVM_SYSTEM_TIME), (uintptr_t)&time | KVM_MSR_ENABLED,
                "kvm-clock: its MSR reads back");
    check_clock_rate();
    wrmsr(MSR_KVM_SYSTEM_TIME, 0);
    time.version = UINT32_MAX;
    time_sleep(INTERVAL_US);
    check_equal(time.version, UINT32_MAX, "kvm-clock: is left alone once it is off");
}

static void check_wall_clock(void)
{
    static volatile struct kvm_wall_clock wall;

    wrmsr(MSR_KVM_WALL_CLOCK, (uintptr_t)&wall);
    check(wall.seconds > YEAR_2020 && wall.nanoseconds < NS_PER_SECOND && wall.version % 2 == 0,
          "kvm-clock: knows the date");
}

/* It may fault or be ignored. */
static void check_clock_outside_ram(void)
{
    for (uint32_t msr = MSR_KVM_WALL_CLOCK; msr <= MSR_KVM_STEAL_TIME; msr++) {
        FAULT_OF(wrmsr(msr, NOT_RAM | KVM_MSR_ENABLED));
        time_sleep(1000);
        FAULT_OF(wrmsr(msr, NOT_RAM));
    }
    check_equal(*(volatile uint32_t *)NOT_RAM, UINT32_MAX, "kvm-clock: needs RAM to write to");
}

static void check_calls_denied(const struct call_group *group)
{
    static uint8_t buffer[sizeof(struct ephor_partition_status)];
    uint64_t call = group->first;

    while (call <= group->last && hypercall(call, 1, (uintptr_t)buffer, 1) == EPHOR_E_DENIED)
        call++;
    check_equal(call, group->last + 1, "hypercalls: those on %s are denied", group->subject);
    check_equal(hypercall(group->last + 1, 0, 0, 0), EPHOR_E_UNKNOWN,
                "hypercalls: there are no more on %s", group->subject);
}

static void call_unknown(void)
{
    hypercall(UNKNOWN_CALL, 0, 0, 0);
}

static void check_hypercalls(void)
{
    for (size_t i = 0; i < ARRAY_SIZE(control_calls); i++)
        check_calls_denied(&control_calls[i]);
    check_equal(hypercall(UNKNOWN_CALL, 0, 0, 0), EPHOR_E_UNKNOWN, "hypercalls: an unknown one");
    check_equal(user_call(call_unknown), VECTOR_UD, "hypercalls: ring 3 has none");
}

void paravirt_check(void)
{
    check_leaves();
    check_clock();
    check_wall_clock();
    check_clock_outside_ram();
    check_hypercalls();
}

void paravirt_check_hidden(void)
{
    bool found = false;

    for (uint32_t leaf = KVM_CPUID_SIGNATURE; leaf <= LAST_LEAF_BLOCK; leaf += LEAF_STRIDE)
        found |= has_kvm_signature(leaf);
    check(!found, "hidden: KVM's signature");
    check(!ephor_detected(), "hidden: Ephor's signature");
    check_equal(FAULT_OF(wrmsr(MSR_KVM_SYSTEM_TIME, (uintptr_t)&time | KVM_MSR_ENABLED)), VECTOR_GP,
                "hidden: kvm-clock");
    check_equal(FAULT_OF(rdmsr(MSR_KVM_STEAL_TIME)), VECTOR_GP, "hidden: steal time");
    check_equal(FAULT_OF(wrmsr(MSR_KVM_EOI, 0)), VECTOR_GP, "hidden: lazy EOI");
}

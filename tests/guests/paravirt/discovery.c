/* The CPUID leaves, the hypercall page, and the shared info page with its time. */
#include "lib/calendar.h"
#include "tests/guests/paravirt/paravirt.h"

#define VENDOR_INTEL 0x756e6547 /* "Genu" */
#define RTC_INDEX    0x70
#define RTC_DATA     0x71
#define RATE_SPAN_US 50000

enum rtc_register {
    RTC_SECOND = 0,
    RTC_MINUTE = 2,
    RTC_HOUR = 4,
    RTC_DAY = 7,
    RTC_MONTH = 8,
    RTC_YEAR = 9,
};

static void check_leaves(void)
{
    struct cpuid info = cpuid(EPHOR_CPUID_INFO, 0);

    check(ephor_detected(), "discovery: the signature");
    check(cpuid(EPHOR_CPUID_BASE, 0).eax >= EPHOR_CPUID_INFO, "discovery: the highest leaf");
    EXPECT(info.eax, EPHOR_ABI_VERSION, "discovery: the version");
    EXPECT(info.ebx, cpuid(0, 0).ebx == VENDOR_INTEL ? EPHOR_VMCALL : EPHOR_VMMCALL,
           "discovery: the vendor's instruction");
}

static bool keeps_registers(void)
{
    uint64_t rax = EPHOR_CALL_VERSION;
    uint64_t rdi = 1;
    uint64_t rsi = 2;
    uint64_t rdx = 3;
    uint64_t rcx = 4;
    uint64_t rbx = 5;

    __asm__ volatile("call *%6"
                     : "+a"(rax), "+D"(rdi), "+S"(rsi), "+d"(rdx), "+c"(rcx), "+b"(rbx)
                     : "r"(hypercall_page)
                     : "memory");
    return rdi == 1 && rsi == 2 && rdx == 3 && rcx == 4 && rbx == 5;
}

static void drop_privileges(void)
{
    CALL(KEEP_PRIVILEGES, 0);
}

static void check_page(void)
{
    const uint64_t wrong[] = {(uintptr_t)hypercall_page + 1, NOT_RAM, -PAGE_SIZE};

    for (size_t i = 0; i < ARRAY_SIZE(wrong); i++)
        EXPECT(FAULT_OF(wrmsr(EPHOR_MSR_HYPERCALL_PAGE, wrong[i])), VECTOR_GP, "page: not at 0x%lx",
               wrong[i]);
    calls_init();
    EXPECT(CALL(VERSION, 0), EPHOR_ABI_VERSION, "page: it makes a call");
    check(keeps_registers(), "page: only RAX changes");
    EXPECT(user_call(drop_privileges), VECTOR_UD, "ring 3: a call is refused");
    EXPECT(CALL(KEEP_PRIVILEGES, UINT64_MAX), EPHOR_PRIVILEGES_DEFAULT, "ring 3: it had no effect");
}

static void check_shared_info(void)
{
    uint64_t page = (uintptr_t)shared;

    EXPECT(CALL(CHANNEL_OPEN, EPHOR_CHANNEL_LOCAL), EPHOR_E_STATE, "info: channels need it");
    EXPECT(CALL(SHARED_INFO, page + 8, VECTOR_EVENT), EPHOR_E_INVALID, "info: not misaligned");
    EXPECT(CALL(SHARED_INFO, NOT_RAM, VECTOR_EVENT), EPHOR_E_INVALID, "info: not outside RAM");
    EXPECT(CALL(SHARED_INFO, EPHOR_REGION_WINDOW, VECTOR_EVENT), EPHOR_E_INVALID,
           "info: not in a region");
    EXPECT(CALL(SHARED_INFO, page, VECTOR_GP), EPHOR_E_INVALID, "info: not an exception's vector");
    EXPECT(CALL(SHARED_INFO, page, VECTOR_COUNT), EPHOR_E_INVALID, "info: not vector 256");
    memset(shared, 0xff, sizeof(*shared));
    events_init();
    EXPECT(CALL(SHARED_INFO, spare_page(0), VECTOR_EVENT), EPHOR_E_STATE, "info: only once");
    EXPECT(shared->abi_version, EPHOR_ABI_VERSION, "info: the version");
    EXPECT(shared->vcpu_count, cpu_count(), "info: the vCPUs");
    EXPECT(shared->pending[0] | shared->pending[1] | shared->masked[0] | shared->masked[1], 0,
           "info: nothing is pending or masked");
}

static uint8_t read_rtc(enum rtc_register reg)
{
    outb(RTC_INDEX, reg);
    return (uint8_t)bcd_decode(inb(RTC_DATA));
}

static uint64_t rtc_seconds(void)
{
    struct calendar_time time;
    uint64_t seconds;

    do {
        time.second = read_rtc(RTC_SECOND);
        time.minute = read_rtc(RTC_MINUTE);
        time.hour = read_rtc(RTC_HOUR);
        time.day = read_rtc(RTC_DAY);
        time.month = read_rtc(RTC_MONTH);
        time.year = 2000 + read_rtc(RTC_YEAR);
    } while (time.second != read_rtc(RTC_SECOND));
    return calendar_to_seconds(&time, &seconds) ? seconds : 0;
}

static uint64_t wall_seconds(void)
{
    return (shared->wall_clock + multiply_divide(rdtsc(), NS_PER_SECOND, shared->tsc_hz)) /
           NS_PER_SECOND;
}

/* Each reading of the other clock lies between two of the TSC, so a busy host does not matter. */
static void check_time(void)
{
    uint64_t earliest = wall_seconds();
    uint64_t seconds = rtc_seconds();
    uint64_t before_start = rdtsc();
    uint32_t start = pm_timer_read();
    uint64_t after_start = rdtsc();
    uint64_t before_end;
    uint64_t after_end;
    uint64_t ticks;

    check_within(seconds, earliest - 1, wall_seconds() + 1, "time: the wall clock is the RTC's");
    time_sleep(RATE_SPAN_US);
    before_end = rdtsc();
    ticks = (pm_timer_read() - start) & PM_TIMER_MASK;
    after_end = rdtsc();
    check_within(multiply_divide(ticks, shared->tsc_hz, PM_TIMER_HZ),
                 (before_end - after_start) / 100 * 99, (after_end - before_start) / 100 * 101,
                 "time: the TSC's rate agrees with the PM timer");
}

void discovery_check(void)
{
    check_leaves();
    check_page();
    check_shared_info();
    check_time();
}

void discovery_check_hidden(void)
{
    check(!ephor_detected(), "hidden: no signature");
    EXPECT(FAULT_OF(calls_init()), VECTOR_GP, "hidden: no hypercall page");
    EXPECT(FAULT_OF(hypercall(EPHOR_CALL_VERSION, 0, 0, 0)), VECTOR_UD, "hidden: no calls");
}

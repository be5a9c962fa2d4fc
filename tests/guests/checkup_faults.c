/*
 * The check-up's guest, with a fault planted in what it sees of the machine. A test chooses the
 * fault by writing its name over the dots in the file. It strikes in round 2, which runs on CPU 1.
 */
#include "ephor/checkup.h"
#include "ephor/paravirt.h"
#include "ephor/pc.h"
#include "lib/apic_bits.h"
#include "lib/string.h"
#include "lib/x86.h"
#include "lib/x86_bits.h"

#define STRIKING_ROUND 2
#define LEAF_TSC_RATE  0x40000101U
#define PM1_CONTROL    0x604
#define PM1_POWER_OFF  0x3400
#define TESTED_RAM     (3 * MIB)
#define SHIFT_MS       4ULL
#define SKEW_MS        2000ULL

/* Not constant, or the compiler would decide every comparison. */
char planted_fault[] = "fault=..............";

/* The guest's own is in start.asm. */
bool msr_read_faults(uint32_t msr);
bool faulty_msr_read_faults(uint32_t msr);

static bool strikes_in(uint32_t round, const char *name)
{
    const volatile struct ephor_checkup_mailbox *box = (void *)EPHOR_CHECKUP_MAILBOX;

    return box->round == round && strcmp(planted_fault + strlen("fault="), name) == 0;
}

static bool strikes(const char *name)
{
    return strikes_in(STRIKING_ROUND, name);
}

static uint64_t from_ms(uint64_t milliseconds)
{
    return milliseconds * cpuid(LEAF_TSC_RATE, 0).ecx;
}

static uint64_t faulty_rdtsc(void)
{
    if (strikes_in(STRIKING_ROUND - 1, "ram"))
        *(volatile uint64_t *)TESTED_RAM = 0;
    if (strikes("crash"))
        __builtin_trap();
    while (strikes("power-off"))
        outw(PM1_CONTROL, PM1_POWER_OFF);
    return rdtsc();
}

static void faulty_wrmsr(uint32_t msr, uint64_t value)
{
    bool is_deadline = msr == MSR_TSC_DEADLINE;

    if (is_deadline && strikes("lost-timer"))
        return;
    if (is_deadline && strikes("early-timer"))
        value -= from_ms(SHIFT_MS);
    if (is_deadline && strikes("late-timer"))
        value += from_ms(SHIFT_MS);
    /* The TSC really moves, for the rest of this run of the guest. */
    if (msr == MSR_KERNEL_GS_BASE && (strikes("tsc-ahead") || strikes("tsc-behind")))
        wrmsr(MSR_TSC_ADJUST, strikes("tsc-ahead") ? from_ms(SKEW_MS) : -from_ms(SHIFT_MS * 10));
    wrmsr(msr, value);
    if (msr == EPHOR_MSR_HYPERCALL_PAGE && strikes("hypercall"))
        *(volatile uint8_t *)value = OPCODE_RET;
    if (msr == EPHOR_MSR_HYPERCALL_PAGE && strikes("mmio"))
        wrmsr(MSR_APIC_BASE, rdmsr(MSR_APIC_BASE) | APIC_BASE_EXTD);
}

bool faulty_msr_read_faults(uint32_t msr)
{
    return msr_read_faults(strikes("exception") ? MSR_EFER : msr);
}

static uint64_t faulty_rdmsr(uint32_t msr)
{
    return strikes("msr") ? 0 : rdmsr(msr);
}

static struct cpuid faulty_cpuid(uint32_t leaf, uint32_t subleaf)
{
    return cpuid(strikes("cpuid") ? 0 : leaf, subleaf);
}

static uint8_t faulty_inb(uint16_t port)
{
    return strikes(port >= EPHOR_PC_UART ? "port" : "forwarded") ? UINT8_MAX : inb(port);
}

#define msr_read_faults      faulty_msr_read_faults
#define rdtsc                faulty_rdtsc
#define wrmsr                faulty_wrmsr
#define rdmsr                faulty_rdmsr
#define cpuid(leaf, subleaf) faulty_cpuid(leaf, subleaf)
#define inb                  faulty_inb

#include "guests/checkup/main.c" // NOLINT(bugprone-suspicious-include)

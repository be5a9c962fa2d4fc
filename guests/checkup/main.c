/*
 * The guest that the check-up runs on every CPU. Each stage takes one kind of exit, and looks
 * whether the answer is right. ephor/checkup.h describes how the loader drives it.
 */
#include "ephor/checkup.h"
#include "ephor/hypercall.h"
#include "ephor/paravirt.h"
#include "ephor/pc.h"
#include "lib/apic_bits.h"
#include "lib/atomic.h"
#include "lib/descriptors.h"
#include "lib/mtrr_bits.h"
#include "lib/uart_bits.h"
#include "lib/x86.h"
#include "lib/x86_bits.h"

#define SELECTOR_CODE  0x08
#define INTERRUPT_GATE 0x8e
#define VECTOR_TIMER   0x40
#define PIC_MASK_PORT  0x21

#define CMOS_INDEX_PORT 0x70
#define CMOS_DATA_PORT  0x71
#define CMOS_SPARE_BYTE 0x7f

#define PATTERN_ADDRESS (3 * MIB)
#define PATTERN_WORDS   (256 * KIB / sizeof(uint64_t))
#define PATTERN_FACTOR  0x9e3779b97f4a7c15ULL /* odd, so that no two words are the same */

#define UNKNOWN_MSR 0x12345678

#define TIMER_TRIES 4
#define TIMER_MS    5

/* In start.asm. */
void timer_entry(void);
void protection_fault_entry(void);
bool msr_read_faults(uint32_t msr);

NORETURN void checkup_main(void);

volatile bool timer_has_fired;

static struct ephor_checkup_mailbox *const mailbox = (void *)EPHOR_CHECKUP_MAILBOX;
static struct idt_gate idt[VECTOR_TIMER + 1];
static uint8_t hypercall_page[PAGE_SIZE] ALIGNED(PAGE_SIZE);

/* The stages write values that depend on it, so that no answer of an earlier round can pass. */
static uint32_t this_round;

static volatile uint32_t *apic_register(enum apic_register number)
{
    return (volatile uint32_t *)(EPHOR_PC_LAPIC + (uint64_t)number * APIC_STRIDE);
}

static uint8_t byte_of_round(void)
{
    return (uint8_t)(this_round % INT8_MAX + 1);
}

static uint64_t pattern(size_t index, uint32_t generation)
{
    return (index + 1) * PATTERN_FACTOR * generation;
}

/* The last round ran on another CPU, so this also shows that its writes can be seen here. */
static bool try_ram(void)
{
    static uint32_t generation;
    volatile uint64_t *words = (volatile uint64_t *)PATTERN_ADDRESS;
    bool sound = true;

    for (size_t i = 0; i < PATTERN_WORDS; i++) {
        sound &= words[i] == pattern(i, generation);
        words[i] = pattern(i, generation + 1);
    }
    generation++;
    for (size_t i = 0; i < PATTERN_WORDS; i++)
        sound &= words[i] == pattern(i, generation);
    return sound;
}

static bool try_cpuid(void)
{
    return cpuid(EPHOR_CPUID_BASE, 0).eax == EPHOR_CPUID_INFO &&
           cpuid(EPHOR_CPUID_INFO, 0).eax == EPHOR_ABI_VERSION;
}

/* The first MSR is emulated. The second lives in the CPU, and must have moved with the vCPU. */
static bool try_msr(void)
{
    static uint64_t last_base;
    uint64_t mask = PAGE_SIZE * byte_of_round();
    bool has_moved = rdmsr(MSR_KERNEL_GS_BASE) == last_base;

    wrmsr(MSR_MTRR_PHYSBASE0 + 1, mask);
    last_base = this_round;
    wrmsr(MSR_KERNEL_GS_BASE, last_base);
    return has_moved && rdmsr(MSR_MTRR_PHYSBASE0 + 1) == mask;
}

static bool try_exception(void)
{
    return msr_read_faults(UNKNOWN_MSR);
}

static bool try_hypercall(void)
{
    int64_t result = EPHOR_CALL_VERSION;

    wrmsr(EPHOR_MSR_HYPERCALL_PAGE, (uintptr_t)hypercall_page);
    __asm__ volatile("call *%1" : "+a"(result) : "r"(hypercall_page) : "memory");
    return result == EPHOR_ABI_VERSION;
}

/* The hypervisor answers for the UART itself. */
static bool try_port(void)
{
    outb(EPHOR_PC_UART + UART_SCRATCH, byte_of_round());
    return inb(EPHOR_PC_UART + UART_SCRATCH) == byte_of_round();
}

/* It forwards the ports of the CMOS memory. */
static bool try_forwarded_port(void)
{
    outb(CMOS_INDEX_PORT, CMOS_SPARE_BYTE);
    outb(CMOS_DATA_PORT, byte_of_round());
    return inb(CMOS_DATA_PORT) == byte_of_round();
}

static bool try_mmio(void)
{
    bool sound;

    *apic_register(APIC_TPR) = byte_of_round();
    sound = *apic_register(APIC_TPR) == byte_of_round();
    *apic_register(APIC_TPR) = 0;
    return sound;
}

/* Returns how long after its deadline the interrupt came. If it never does, the loader notices. */
static int64_t await_timer(bool halted)
{
    uint64_t ticks_per_ms = cpuid(EPHOR_CPUID_INFO, 0).ecx;
    uint64_t deadline = rdtsc() + TIMER_MS * ticks_per_ms;
    int64_t delay;

    timer_has_fired = false;
    if (halted)
        __asm__ volatile("cli");
    wrmsr(MSR_TSC_DEADLINE, deadline);
    while (!timer_has_fired) {
        if (halted)
            __asm__ volatile("sti; hlt; cli");
    }
    delay = (int64_t)(rdtsc() - deadline);
    *apic_register(APIC_EOI) = 0;
    __asm__ volatile("sti");
    return delay;
}

static void measure_timer(bool halted)
{
    int64_t least = INT64_MAX;

    for (unsigned i = 0; i < TIMER_TRIES; i++) {
        int64_t delay = await_timer(halted);

        if (delay < least)
            least = delay;
        if (delay > mailbox->most_delay)
            mailbox->most_delay = delay;
    }
    if (least < mailbox->least_delay)
        mailbox->least_delay = least;
    if (least > mailbox->lasting_delay)
        mailbox->lasting_delay = least;
}

/* Leaves the stage at which an answer was wrong in the mailbox, or else EPHOR_CHECKUP_IDLE. */
static void run_round(void)
{
    static bool (*const tries[])(void) = {
        [EPHOR_CHECKUP_RAM] = try_ram,
        [EPHOR_CHECKUP_CPUID] = try_cpuid,
        [EPHOR_CHECKUP_MSR] = try_msr,
        [EPHOR_CHECKUP_EXCEPTION] = try_exception,
        [EPHOR_CHECKUP_HYPERCALL] = try_hypercall,
        [EPHOR_CHECKUP_PORT] = try_port,
        [EPHOR_CHECKUP_FORWARDED_PORT] = try_forwarded_port,
        [EPHOR_CHECKUP_MMIO] = try_mmio,
    };

    for (uint32_t stage = EPHOR_CHECKUP_RAM; stage < ARRAY_SIZE(tries); stage++) {
        atomic_swap(&mailbox->stage, stage);
        if (!tries[stage]())
            return;
    }
    mailbox->least_delay = INT64_MAX;
    mailbox->most_delay = INT64_MIN;
    mailbox->lasting_delay = INT64_MIN;

    /* The real timer must wake a halted CPU, and must force an exit from a busy guest. */
    atomic_swap(&mailbox->stage, EPHOR_CHECKUP_TIMER_HALTED);
    measure_timer(true);
    atomic_swap(&mailbox->stage, EPHOR_CHECKUP_TIMER_BUSY);
    measure_timer(false);
    atomic_set(&mailbox->stage, EPHOR_CHECKUP_IDLE);
}

static void set_gate(unsigned vector, void (*entry)(void))
{
    idt[vector] = (struct idt_gate){
        .offset_low = (uint16_t)(uintptr_t)entry,
        .offset_middle = (uint16_t)((uintptr_t)entry >> 16),
        .selector = SELECTOR_CODE,
        .type = INTERRUPT_GATE,
    };
}

static void enable_interrupts(void)
{
    struct table_pointer pointer = {sizeof(idt) - 1, (uintptr_t)idt};

    set_gate(VECTOR_GP, protection_fault_entry);
    set_gate(VECTOR_TIMER, timer_entry);
    outb(PIC_MASK_PORT, UINT8_MAX);
    *apic_register(APIC_SVR) = APIC_SVR_ENABLE | UINT8_MAX;
    *apic_register(APIC_LVT_TIMER) = APIC_TIMER_TSC_DEADLINE | VECTOR_TIMER;
    __asm__ volatile("lidt %0; sti" : : "m"(pointer) : "memory");
}

static void answer_ping(uint32_t ping)
{
    /* Without the fence, the CPU could read its TSC before it has seen the ping. */
    __asm__ volatile("lfence" : : : "memory");
    mailbox->tsc = rdtsc();
    atomic_set(&mailbox->pong, ping);
}

void checkup_main(void)
{
    enable_interrupts();
    atomic_set(&mailbox->stage, EPHOR_CHECKUP_IDLE);
    for (;;) {
        uint32_t ping = atomic_get(&mailbox->ping);

        if (ping != mailbox->pong)
            answer_ping(ping);
        this_round = atomic_get(&mailbox->round);
        if (this_round != mailbox->round_done) {
            run_round();
            atomic_set(&mailbox->round_done, this_round);
        }
        cpu_relax();
    }
}

/*
 * Something to debug, and to crash in many ways. It does what the words of its command line say.
 * Its functions are not static, so that gdb finds each under its own name.
 */
#include "lib/descriptors.h"
#include "tests/guests/runtime/runtime.h"

#define VECTOR_TICK     0x40
#define VECTOR_SOFTWARE 0x41
#define TICK_COUNT      1000000 /* of the APIC's timer: a millisecond */
#define UNMAPPED        0x40000000ULL
#define ALIAS           0x40001000ULL
#define NOT_RAM         0xd0000000ULL
#define MSR_UNKNOWN     0x12345
#define DR7_WATCH_0     0x000d0001ULL /* four bytes at DR0, for writes */
#define TRACED_PORT     0x80
#define CPUID_RDRAND    (1U << 30)
#define NOISE_ROUNDS    20

#define KEEP __attribute__((noipa))

void checkpoint(unsigned number);
void count_up(void);
void obstacle_course(void);
void second_cpu(void);

volatile uint32_t counter;
volatile uint32_t finished;
volatile uint32_t ticks;
static volatile uint32_t own_watched;
static volatile unsigned breakpoints;
static volatile unsigned debug_traps;

/* What the obstacle course and its handlers have seen of RFLAGS, and how often they ran. */
uint64_t flags_seen;
static volatile unsigned handled;

const char landmark[] ALIGNED(PAGE_SIZE) = "a landmark in the guest's memory";

KEEP void checkpoint(unsigned number)
{
    __asm__ volatile("nop" : : "r"(number));
}

KEEP void count_up(void)
{
    counter++;
}

static void take_tick(struct trap_frame *frame)
{
    flags_seen |= frame->rflags;
    ticks++;
    apic_eoi();
}

static void take_software(struct trap_frame *frame)
{
    flags_seen |= frame->rflags;
    handled++;
}

static void take_page_fault(struct trap_frame *frame)
{
    take_software(frame);
    memory_map(read_cr2(), (uintptr_t)landmark, PTE_P);
}

/* Both instructions that fault in the course have two bytes. */
static void take_refusal(struct trap_frame *frame)
{
    take_software(frame);
    frame->rip += 2;
}

static void take_breakpoint(struct trap_frame *frame)
{
    flags_seen |= frame->rflags;
    breakpoints++;
}

static void take_debug_trap(struct trap_frame *frame)
{
    frame->rflags &= ~RFLAGS_TF;
    debug_traps++;
}

static void take_nmi(struct trap_frame *frame)
{
    (void)frame;
    print("NMI on CPU %u\n", cpu_index());
}

/* Each instruction here could hand a debugger's TF to the guest, or lose it. */
KEEP void obstacle_course(void)
{
    __asm__ volatile("pushf; pop %%rax; or %%rax, flags_seen\n"
                     "pushf; popf\n"
                     "sti; nop\n"
                     "mov %%ss, %%eax; mov %%eax, %%ss; pushf; pop %%rax; or %%rax, flags_seen\n"
                     "cpuid\n"
                     "mov %%dr7, %%rax\n"
                     "out %%al, %[port]\n"
                     "cli\n"
                     ".globl at_int, at_int3, at_fault, at_ud2, at_rdmsr, at_syscall, in_syscall\n"
                     "at_int: int %[vector]\n"
                     "at_int3: int3\n"
                     "at_fault: mov %c[unmapped], %%eax\n"
                     "at_ud2: ud2\n"
                     "mov %[msr], %%ecx\n"
                     "at_rdmsr: rdmsr\n"
                     "at_syscall: syscall\n"
                     "in_syscall: or %%r11, flags_seen\n"
                     :
                     : [port] "i"(TRACED_PORT), [vector] "i"(VECTOR_SOFTWARE),
                       [unmapped] "i"(UNMAPPED), [msr] "i"(MSR_UNKNOWN)
                     : "rax", "rbx", "rcx", "rdx", "r11", "memory", "cc");
}

static void run_course(void)
{
    extern const char in_syscall[];

    wrmsr(MSR_EFER, rdmsr(MSR_EFER) | EFER_SCE);
    wrmsr(MSR_STAR, (uint64_t)SELECTOR_CODE << 32);
    wrmsr(MSR_LSTAR, (uintptr_t)in_syscall);
    wrmsr(MSR_FMASK, RFLAGS_TF);
    trap_set_handler(VECTOR_SOFTWARE, take_software);
    trap_set_handler(VECTOR_PF, take_page_fault);
    trap_set_handler(VECTOR_UD, take_refusal);
    trap_set_handler(VECTOR_GP, take_refusal);
    /* An interrupt waits through the whole course. */
    apic_send(0, VECTOR_TICK | APIC_TO_SELF << APIC_SHORTHAND_SHIFT);
    obstacle_course();
    print("course: %u handled, %u INT3, TF %s\n", handled, breakpoints,
          flags_seen & RFLAGS_TF ? "leaked" : "unseen");
}

/* The guest's own INT3, single step and debug registers. */
static void debug_itself(const char *when)
{
    uint64_t dr7;

    breakpoints = 0;
    debug_traps = 0;
    __asm__ volatile("int3");
    __asm__ volatile("pushf; orq %0, (%%rsp); popf; nop; nop" : : "i"(RFLAGS_TF) : "memory", "cc");
    write_dr0((uintptr_t)&own_watched);
    write_dr7(DR7_WATCH_0 | DR7_RESET);
    own_watched++;
    dr7 = read_dr7();
    write_dr7(DR7_RESET);
    print("%s: %u INT3, %u traps, DR0 %s, DR7 0x%lx\n", when, breakpoints, debug_traps,
          read_dr0() == (uintptr_t)&own_watched ? "kept" : "lost", dr7);
}

KEEP void second_cpu(void)
{
    checkpoint(2);
}

static void start_ticks(void)
{
    apic_write(APIC_TIMER_DIVIDE, APIC_DIVIDE_BY_1);
    apic_write(APIC_LVT_TIMER, VECTOR_TICK | APIC_TIMER_PERIODIC);
    apic_write(APIC_TIMER_INITIAL, 10 * TICK_COUNT);
}

/* The order is that of tests/system/test_gdb.py. */
static void be_debugged(void)
{
    checkpoint(1);
    smp_start(1, second_cpu);
    run_course();
    for (unsigned i = 0; i < 3; i++)
        count_up();
    debug_itself("beside breakpoints");
    checkpoint(3);
    debug_itself("beside a watchpoint");
    checkpoint(4);
    print("waiting\n");
    while (!finished)
        interrupts_wait();
    debug_itself("alone");
    print("counter %u\n", counter);
}

static NORETURN void be_inspected(void)
{
    memory_map(ALIAS, (uintptr_t)landmark, PTE_P);
    ioapic_route_irq(SERIAL_IRQ, VECTOR_SOFTWARE);
    start_ticks();
    print("landmark at 0x%lx\n", (uintptr_t)landmark);
    for (;;) {
        outb(TRACED_PORT, 0);
        cpuid(0, 0);
        rdmsr(MSR_APIC_BASE);
        __asm__ volatile("mov $0x1122334455667788, %%r15; sti; hlt; cli" : : : "r15");
    }
}

/* Anything that could differ from run to run. */
static void print_noise(void)
{
    for (unsigned round = 0; round < NOISE_ROUNDS; round++) {
        uint64_t random = 0;

        if (cpuid(1, 0).ecx & CPUID_RDRAND)
            __asm__ volatile("rdrand %0" : "=r"(random) : : "cc");
        time_sleep(100 + random % 100);
        print("TSC %lu, PM timer %u, random %lx\n", rdtsc(), pm_timer_read(), random);
    }
}

static void crash(void)
{
    serial_drain();
    if (option_given("bad-stack"))
        __asm__ volatile("mov %0, %%rsp; push %%rax" : : "i"(UNMAPPED + PAGE_SIZE));
    if (option_given("bad-idt")) {
        const struct table_pointer pointer = {PAGE_SIZE - 1, UNMAPPED};

        __asm__ volatile("lidt %0; push $0x5ac4; ud2" : : "m"(pointer));
    }
    if (option_given("bad-access"))
        __asm__ volatile("fxsave (%%rdi)" : : "D"(NOT_RAM) : "memory");
}

void guest_main(void)
{
    apic_enable(XAPIC);
    memory_map(UNMAPPED, 0, 0);
    trap_set_handler(VECTOR_TICK, take_tick);
    trap_set_handler(VECTOR_BP, take_breakpoint);
    trap_set_handler(VECTOR_DB, take_debug_trap);
    trap_set_handler(VECTOR_NMI, take_nmi);
    if (option_given("gdb"))
        be_debugged();
    if (option_given("inspect"))
        be_inspected();
    if (option_given("noise"))
        print_noise();
    crash();
}

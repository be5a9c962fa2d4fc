/* #DB and #AC, which the hypervisor intercepts and must hand back unchanged. */
#include "ephor/pc.h"
#include "tests/guests/cpu/topics.h"

#define DR6_B0        BIT(0)
#define DR6_B1        BIT(1)
#define DR7_L0        BIT(0)
#define DR7_L1        BIT(2)
#define DR7_RW1_WRITE BIT(20)

#define VECTOR_HELD 0x41

static volatile unsigned count;
static volatile uint64_t first_rip;
static volatile uint64_t first_dr6;

static void note_debug(struct trap_frame *frame)
{
    if (count++ == 0) {
        first_rip = frame->rip;
        first_dr6 = read_dr6();
    }
    write_dr6(DR6_RESET);
    frame->rflags = (frame->rflags & ~RFLAGS_TF) | RFLAGS_RF;
}

static void check_trap(uint64_t rip, uint64_t cause, const char *name)
{
    if (count != 1)
        check_equal(count, 1, "%s (the number of traps)", name);
    else if (first_rip != rip)
        check_equal(first_rip, rip, "%s (RIP)", name);
    else if (on_bochs_amd) /* it forgets the cause of an intercepted #DB */
        check_equal(first_dr6 & ~cause, DR6_RESET, "%s", name);
    else
        check_equal(first_dr6, DR6_RESET | cause, "%s", name);
    count = 0;
}

/* After `setup`, sets TF and expects the trap at the end of `code`. */
#define CHECK_STEP(setup, code, name)                                                              \
    do {                                                                                           \
        uint64_t end;                                                                              \
        __asm__ volatile("lea 1f(%%rip), %0; " setup "; pushf; orl $0x100, (%%rsp); popf; " code   \
                         "; 1: nop; nop; cli"                                                      \
                         : "=&r"(end)                                                              \
                         : "S"(EPHOR_PC_LAPIC)                                                     \
                         : "rax", "rbx", "rcx", "rdx", "memory");                                  \
        check_trap(end, DR6_BS, "single step: " name);                                             \
    } while (0)

static void end_interrupt(struct trap_frame *frame)
{
    (void)frame;
    apic_eoi();
}

static void check_step_that_unmasks(void)
{
    trap_set_handler(VECTOR_HELD, end_interrupt);
    write_cr8(VECTOR_HELD >> 4);
    apic_send(0, VECTOR_HELD);
    CHECK_STEP("sti; xor %%eax, %%eax", "mov %%rax, %%cr8",
               "a write to CR8 that lets an interrupt in");
}

static void check_single_steps(void)
{
    CHECK_STEP("", "nop", "NOP");
    CHECK_STEP("xor %%eax, %%eax", "cpuid", "CPUID");
    CHECK_STEP("mov $0x1b, %%ecx", "rdmsr", "RDMSR");
    CHECK_STEP("mov $0x1b, %%ecx; rdmsr", "wrmsr", "WRMSR");
    CHECK_STEP("", "in $0x21, %%al", "IN");
    CHECK_STEP("", "in $0x71, %%al", "a forwarded IN");
    CHECK_STEP("", "mov 0x30(%%rsi), %%eax", "an APIC read");
    CHECK_STEP("", "wbinvd", "WBINVD");
    CHECK_STEP("mov %%cr0, %%rax; btc $30, %%rax", "mov %%rax, %%cr0", "a write to CR0");
    write_cr0(read_cr0() & ~CR0_CD);
    if (!on_qemu) /* it delays the trap, as after MOV SS */
        CHECK_STEP("", "sti", "STI");
    CHECK_STEP("mov %%ss, %%edx", "mov %%edx, %%ss; nop", "MOV SS delays the trap");
    CHECK_STEP("mov %%ss, %%edx; xor %%eax, %%eax", "mov %%edx, %%ss; cpuid", "MOV SS and CPUID");
}

/* The handler's RF gets past the first breakpoint, and must be gone before the second. */
static void check_code_breakpoints(void)
{
    uint64_t address;

    __asm__ volatile("lea 1f(%%rip), %0; mov %0, %%dr0; lea 2f(%%rip), %%rax; mov %%rax, %%dr1; "
                     "mov %1, %%dr7; xor %%eax, %%eax; 1: cpuid; 2: nop"
                     : "=&r"(address)
                     : "r"(DR7_RESET | DR7_L0 | DR7_L1)
                     : "rax", "rbx", "rcx", "rdx", "memory");
    write_dr7(DR7_RESET);
    check_equal(count, 2, "breakpoints: on CPUID, and on the instruction after it");
    count = 1;
    check_trap(address, DR6_B0, "breakpoints: on code");
}

static void check_data_breakpoint(void)
{
    static uint8_t watched;
    uint64_t end;

    write_dr1((uintptr_t)&watched);
    write_dr7(DR7_RESET | DR7_L1 | DR7_RW1_WRITE);
    inb(0x71); /* the loader runs meanwhile */
    check_equal(read_dr7(), DR7_RESET | DR7_L1 | DR7_RW1_WRITE, "breakpoints: DR7 survives exits");
    __asm__ volatile("lea 1f(%%rip), %0; movb $1, %1; 1: nop" : "=&r"(end), "=m"(watched));
    write_dr7(DR7_RESET);
    check_trap(end, DR6_B1, "breakpoints: on data");
}

static void check_debug_instructions(void)
{
    uint64_t end;

    check_equal(FAULT_OF(__asm__ volatile("int3")), VECTOR_BP, "breakpoints: INT3");
    if (on_qemu) /* it has no INT1 */
        return;
    __asm__ volatile("lea 1f(%%rip), %0; .byte 0xf1; 1: nop" : "=r"(end) : : "memory");
    check_trap(end, 0, "breakpoints: INT1");
    __asm__ volatile("lea 1f(%%rip), %0; mov %%ss, %%edx; pushf; orl $0x100, (%%rsp); popf; "
                     "mov %%edx, %%ss; .byte 0xf1; 1: nop"
                     : "=&r"(end)
                     :
                     : "rdx", "memory");
    check_trap(end, 0, "breakpoints: INT1 is no single step, even after MOV SS");
}

static void read_misaligned(void)
{
    static uint64_t words[2];

    write_rflags(read_rflags() | RFLAGS_AC);
    __asm__ volatile("mov 1(%0), %%eax" : : "r"(words) : "rax");
}

static void check_alignment(void)
{
    uint64_t cr0 = read_cr0();

    check_equal(user_call(read_misaligned), NO_FAULT, "alignment: no check without CR0.AM");
    if (!on_qemu) { /* it never raises #AC */
        write_cr0(cr0 | CR0_AM);
        check(user_call(read_misaligned) == VECTOR_AC && trap_last_fault()->error_code == 0 &&
                  trap_last_fault()->cs == SELECTOR_USER_CODE,
              "alignment: #AC arrives, with its error code");
        write_cr0(cr0);
    }
    write_rflags(read_rflags() & ~RFLAGS_AC);
}

void debug_check(void)
{
    trap_set_handler(VECTOR_DB, note_debug);
    check_single_steps();
    check_step_that_unmasks();
    check_code_breakpoints();
    check_data_breakpoint();
    check_debug_instructions();
    trap_set_handler(VECTOR_DB, NULL);
    check_alignment();
}

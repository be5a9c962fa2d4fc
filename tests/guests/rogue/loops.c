/* Ways to keep a CPU for ever, and to put what a CPU needs where there is no RAM. */
#include "ephor/pc.h"
#include "lib/descriptors.h"
#include "tests/guests/rogue/rogue.h"

#define GATE_TRAP_ON_IST_1 0x8f01ULL
#define TSS_IST_1          36

#define DR7_ALL_LOCAL  0x55ULL
#define DR7_L0         BIT(0)
#define DR7_L1         BIT(2)
#define DR7_RW1_WRITE  BIT(20)
#define DR7_LEN1_8     (2ULL << 22)
#define BREAKPOINT_NAP 1000 /* microseconds */

/* legacy.asm. Both leave long mode for good. */
NORETURN void legacy_loop_on_alignment(void);
NORETURN void legacy_switch_tasks(void);

static uint64_t *idt_entry(size_t vector)
{
    struct table_pointer idt;

    __asm__ volatile("sidt %0" : "=m"(idt));
    return (uint64_t *)idt.base + 2 * vector;
}

/* A debug exception writes to a watched stack, and then meets a breakpoint at its own handler. */
void loop_on_debug(void)
{
    uint64_t stack = (uintptr_t)memory_allocate(PAGE_SIZE) + PAGE_SIZE;
    uint64_t tss = gdt[SELECTOR_FIRST_TSS / sizeof(*gdt)] >> 16 & (BIT(24) - 1);
    uint64_t handler = (uintptr_t)spin;

    memcpy((void *)(tss + TSS_IST_1), &stack, sizeof(stack));
    *idt_entry(VECTOR_DB) =
        handler >> 16 << 48 | GATE_TRAP_ON_IST_1 << 32 | SELECTOR_CODE << 16 | (uint16_t)handler;
    write_dr0(handler);
    write_dr1(stack - sizeof(stack));
    write_dr7(DR7_RESET | DR7_L0 | DR7_L1 | DR7_RW1_WRITE | DR7_LEN1_8);
    spin();
}

void loop_on_alignment(void)
{
    legacy_loop_on_alignment();
}

void switch_tasks(void)
{
    legacy_switch_tasks();
}

static void resume(struct trap_frame *frame)
{
    frame->rflags |= RFLAGS_RF;
}

/* On the code of others, at the addresses that the command line gives. */
void set_breakpoints(void)
{
    trap_set_handler(VECTOR_DB, resume);
    write_dr0(option_number("hypervisor", 0));
    write_dr1(option_number("loader", 0));
    write_dr2(option_number("model", 0));
    write_dr3(option_number("victim", 0));
    write_dr7(DR7_RESET | DR7_ALL_LOCAL);
    for (;;) {
        pm_timer_read();
        time_sleep(BREAKPOINT_NAP);
    }
}

NOINLINE void spin(void)
{
    __asm__ volatile("1: jmp 1b");
}

void halt(void)
{
    __asm__ volatile("1: hlt; jmp 1b");
}

static uint64_t random_device(void)
{
    static const uint64_t pages[] = {EPHOR_PC_LAPIC, EPHOR_PC_IOAPIC, HOLE};

    return pages[option_number("seed", 0) % ARRAY_SIZE(pages)];
}

void move_stack(void)
{
    __asm__ volatile("mov %0, %%rsp; int3" : : "r"(random_device() + PAGE_SIZE));
}

/* A lower table, which the CPU meets only in the middle of an instruction. */
void move_page_tables(void)
{
    uint64_t *root = (uint64_t *)(read_cr3() & PTE_ADDRESS);

    root[1] = random_device() | PTE_P | PTE_RW;
    *(volatile uint32_t *)(512 * GIB) = 0;
}

/* With an interrupt that the hypervisor itself injects. */
void move_idt(void)
{
    struct table_pointer idt = {PAGE_SIZE - 1, random_device()};

    __asm__ volatile("lidt %0" : : "m"(idt));
    apic_send(0, VECTOR_NOISE);
    interrupts_wait();
}

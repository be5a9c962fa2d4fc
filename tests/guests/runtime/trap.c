/* The IDT, each CPU's TSS, and the recovery from expected faults. */
#include "lib/descriptors.h"
#include "tests/guests/runtime/runtime.h"

#define STUB_SIZE          16
#define VECTOR_USER_RETURN 31 /* reserved, so no CPU raises it */
#define TSS_ENTRY_SIZE     16
#define JUMP_BUFFER_WORDS  5

struct cpu_traps {
    struct tss tss;
    void *recovery[JUMP_BUFFER_WORDS];
    bool armed;
    int vector;
    struct trap_frame fault;
    uint8_t *user_stacks; /* a page for ring 3, and one for its traps */
};

extern const char trap_stubs[];
void trap_enter_user(void (*function)(void), void *stack_top);

static struct idt_gate idt[VECTOR_COUNT];
static trap_handler *volatile handlers[VECTOR_COUNT];
static struct cpu_traps cpus[MAX_CPUS];

void trap_init(void)
{
    for (unsigned vector = 0; vector < VECTOR_COUNT; vector++)
        idt[vector] = descriptor_gate(SELECTOR_CODE, &trap_stubs[vector * STUB_SIZE]);
    idt[VECTOR_USER_RETURN].type |= GATE_RING_3;
}

void trap_init_cpu(unsigned cpu)
{
    struct table_pointer pointer = {sizeof(idt) - 1, (uintptr_t)idt};
    uint16_t selector = (uint16_t)(SELECTOR_FIRST_TSS + cpu * TSS_ENTRY_SIZE);

    cpus[cpu].tss.io_map_base = sizeof(struct tss);
    descriptor_set_tss(&gdt[selector / sizeof(*gdt)], &cpus[cpu].tss, sizeof(struct tss));
    __asm__ volatile("ltr %0; lidt %1" : : "r"(selector), "m"(pointer) : "memory");
}

/* From TR, which costs no exit and leaves the segment bases to the tests. */
unsigned cpu_index(void)
{
    uint16_t selector;

    __asm__ volatile("str %0" : "=r"(selector));
    return (selector - SELECTOR_FIRST_TSS) / TSS_ENTRY_SIZE;
}

void trap_set_handler(unsigned vector, trap_handler *handler)
{
    handlers[vector] = handler;
}

void trap_ignore(struct trap_frame *frame)
{
    (void)frame;
}

void trap_acknowledge(struct trap_frame *frame)
{
    (void)frame;
    apic_eoi();
}

void **trap_recovery(void)
{
    return cpus[cpu_index()].recovery;
}

NOINLINE void trap_arm(void)
{
    cpus[cpu_index()].vector = NO_FAULT;
    cpus[cpu_index()].armed = true;
}

NOINLINE int trap_disarm(void)
{
    cpus[cpu_index()].armed = false;
    return cpus[cpu_index()].vector;
}

const struct trap_frame *trap_last_fault(void)
{
    return &cpus[cpu_index()].fault;
}

static NORETURN void recover(struct cpu_traps *cpu, const struct trap_frame *frame)
{
    if (frame->vector != VECTOR_USER_RETURN) {
        cpu->vector = (int)frame->vector;
        cpu->fault = *frame;
    }
    /* A trap from ring 3 leaves SS null. */
    __asm__ volatile("mov %0, %%ss; mov %0, %%ds; mov %0, %%es" : : "r"(SELECTOR_DATA));
    if (frame->rflags & RFLAGS_IF)
        interrupts_enable();
    __builtin_longjmp(cpu->recovery, 1);
}

void trap_dispatch(struct trap_frame *frame)
{
    trap_handler *handler = handlers[frame->vector];
    struct cpu_traps *cpu = &cpus[cpu_index()];

    if (handler)
        handler(frame);
    else if (cpu->armed && frame->vector < EXCEPTION_COUNT && frame->vector != VECTOR_NMI)
        recover(cpu, frame);
    else
        panic("vector %lu on CPU %u at 0x%lx, error code 0x%lx, CR2 0x%lx", frame->vector,
              cpu_index(), frame->rip, frame->error_code, read_cr2());
}

int user_call(void (*function)(void))
{
    struct cpu_traps *cpu = &cpus[cpu_index()];

    if (!cpu->user_stacks)
        cpu->user_stacks = memory_allocate(2 * PAGE_SIZE);
    cpu->tss.rsp[0] = (uintptr_t)cpu->user_stacks + 2 * PAGE_SIZE;
    return FAULT_OF(trap_enter_user(function, cpu->user_stacks + PAGE_SIZE));
}

void triple_fault(void)
{
    static const struct table_pointer empty;

    serial_drain();
    __asm__ volatile("lidt %0; ud2" : : "m"(empty));
    __builtin_unreachable();
}

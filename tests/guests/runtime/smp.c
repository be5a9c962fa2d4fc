/* Starts the other CPUs. */
#include "tests/guests/runtime/runtime.h"

#define TRAMPOLINE_ADDRESS 0x1000
#define STACK_SIZE         (2 * PAGE_SIZE)

#define IPI_INIT    (APIC_INIT << APIC_DELIVERY_SHIFT | APIC_ASSERT)
#define IPI_STARTUP (APIC_STARTUP << APIC_DELIVERY_SHIFT | APIC_ASSERT)
#define TO_OTHERS   (APIC_TO_OTHERS << APIC_SHORTHAND_SHIFT)

extern const char smp_trampoline[], smp_trampoline_end[];

uint32_t smp_stacks[MAX_CPUS]; /* their tops, for entry.asm */

/* A CPU clears its entry once it runs. */
static void (*volatile functions[MAX_CPUS])(void);

uint8_t smp_prepare(unsigned cpu, void (*function)(void))
{
    memcpy((void *)TRAMPOLINE_ADDRESS, smp_trampoline,
           (uintptr_t)smp_trampoline_end - (uintptr_t)smp_trampoline);
    if (!smp_stacks[cpu])
        smp_stacks[cpu] = (uint32_t)((uintptr_t)memory_allocate(STACK_SIZE) + STACK_SIZE);
    functions[cpu] = function;
    return TRAMPOLINE_ADDRESS / PAGE_SIZE;
}

/* A second SIPI is customary, and a CPU that has started must ignore it. */
static void send_start(unsigned cpu, uint32_t shorthand)
{
    apic_send(cpu, shorthand | IPI_INIT);
    apic_send(cpu, shorthand | IPI_STARTUP | TRAMPOLINE_ADDRESS / PAGE_SIZE);
    apic_send(cpu, shorthand | IPI_STARTUP | TRAMPOLINE_ADDRESS / PAGE_SIZE);
}

static void wait_for_start(unsigned cpu)
{
    if (!WAIT_UNTIL(!functions[cpu]))
        panic("CPU %u does not start", cpu);
}

void smp_start(unsigned cpu, void (*function)(void))
{
    smp_prepare(cpu, function);
    send_start(cpu, 0);
    wait_for_start(cpu);
}

void smp_start_all(void (*function)(void))
{
    unsigned count = cpu_count();

    for (unsigned cpu = 1; cpu < count; cpu++)
        smp_prepare(cpu, function);
    send_start(0, TO_OTHERS);
    for (unsigned cpu = 1; cpu < count; cpu++)
        wait_for_start(cpu);
}

void smp_enter(unsigned cpu)
{
    void (*function)(void) = functions[cpu];

    if (!function)
        panic("CPU %u started unasked", cpu);
    trap_init_cpu(cpu);
    functions[cpu] = NULL;
    function();
    for (;;)
        interrupts_wait();
}

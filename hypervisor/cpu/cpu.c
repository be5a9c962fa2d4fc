/* A physical CPU, and its stacks. */
#include "hypervisor/cpu/cpu.h"

#include "hypervisor/host/host.h"

#define FAULT_STACK_OFFSET (4 * KIB)
#define FAULT_STACK_SIZE   (8 * KIB)
#define STACK_SIZE         (16 * KIB)
#define STACK_OFFSET       (CPU_STRUCT_OFFSET - STACK_SIZE)

struct cpu *cpus[EPHOR_MAX_CPUS];
unsigned cpu_count;

struct cpu *cpu_create(void)
{
    /* Not derived from cpu_count: a CPU that did not answer in time may still wake in its area. */
    static uintptr_t next_area = HOST_CPU_AREAS;
    uintptr_t area = next_area;
    struct cpu *cpu = (struct cpu *)(area + CPU_STRUCT_OFFSET);

    next_area += CPU_AREA_SIZE;
    host_populate(area + FAULT_STACK_OFFSET, FAULT_STACK_SIZE);
    host_populate(area + STACK_OFFSET, CPU_AREA_SIZE - STACK_OFFSET);
    cpu->tables.tss.ist[0] = area + FAULT_STACK_OFFSET + FAULT_STACK_SIZE;
    cpu->index = cpu_count;
    cpu->timer_deadline = NEVER;
    cpu->sched.decide_at = NEVER;
    runqueue_init(&cpu->sched.ready);
    list_init(&cpu->sched.reserved);
    return cpu;
}

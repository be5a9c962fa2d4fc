/* A physical CPU, and its stacks. */
#include "hypervisor/cpu/cpu.h"

#include "drivers/apic.h"
#include "hypervisor/cpu/clock.h"
#include "hypervisor/cpu/machine_check.h"
#include "hypervisor/cpu/offer.h"
#include "hypervisor/host/host.h"

#define FAULT_STACK_OFFSET (4 * KIB)
#define FAULT_STACK_SIZE   (8 * KIB)
#define STACK_SIZE         (16 * KIB)
#define STACK_OFFSET       (CPU_STRUCT_OFFSET - STACK_SIZE)

struct cpu *cpus[EPHOR_MAX_CPUS];
unsigned cpu_count;

struct cpu *cpu_create(void)
{
    /* Not cpu_count: a CPU that did not answer in time may still wake up in its area. */
    static uintptr_t next_area = HOST_CPU_AREAS;
    uintptr_t area = next_area;
    struct cpu *cpu = (struct cpu *)(area + CPU_STRUCT_OFFSET);

    next_area += CPU_AREA_SIZE;
    host_populate(area + FAULT_STACK_OFFSET, FAULT_STACK_SIZE);
    host_populate(area + STACK_OFFSET, CPU_AREA_SIZE - STACK_OFFSET);
    cpu->index = cpu_count;
    cpu->timer_deadline = NEVER;
    cpu->sched.decide_at = NEVER;
    runqueue_init(&cpu->sched.ready);
    return cpu;
}

void *cpu_fault_stack(struct cpu *cpu)
{
    return (uint8_t *)cpu - CPU_STRUCT_OFFSET + FAULT_STACK_OFFSET + FAULT_STACK_SIZE;
}

bool cpu_is_stack_guard(uintptr_t address)
{
    return address - HOST_CPU_AREAS < EPHOR_MAX_CPUS * CPU_AREA_SIZE && !host_is_mapped(address);
}

/* The control hypercalls with which the loader carries out hardware task switches. */
#include "ephor/task.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/emulate/walk.h"
#include "hypervisor/hypercall/call.h"

int64_t call_task_area(const struct call *call)
{
    uint64_t cpu = call->arguments[0];
    uint64_t gpa = call->arguments[1];
    struct ephor_task_switch *task = guest_memory_find(&call->caller->partition->memory, gpa, true);

    if (cpu >= cpu_count || !task || gpa >= EPHOR_LOADER_LASTING_END ||
        !is_aligned(gpa, EPHOR_TASK_ALIGNMENT))
        return EPHOR_E_INVALID;
    atomic_set(&cpus[cpu]->task_switch, task);
    return 0;
}

static struct paging paging_of(const struct ephor_vcpu_state *state, bool as_user)
{
    return (struct paging){state->cr0, state->cr3, state->cr4, state->efer, .cpl = as_user ? 3 : 0};
}

int64_t call_task_translate(const struct call *call)
{
    const struct cpu *cpu = call->caller->cpu;
    uint64_t access = call->arguments[2];
    struct translation translation;
    enum emulate_result result;
    struct paging paging;

    if (call->caller != cpu->service || !cpu->task_switch)
        return EPHOR_E_STATE;
    paging = paging_of(&cpu->task_switch->state, access & EPHOR_ACCESS_USER);
    result = walk_translate(cpu->sched.current, &paging, (uint32_t)call->arguments[1],
                            access & EPHOR_ACCESS_WRITE ? ACCESS_WRITE : ACCESS_READ, &translation);
    if (result == EMULATE_DONE)
        return (int64_t)translation.gpa;
    if (result == EMULATE_FAULT)
        return EPHOR_TASK_PAGE_FAULT | translation.error_code;
    return result == EMULATE_RETRY ? EPHOR_E_AGAIN : EPHOR_E_INVALID;
}

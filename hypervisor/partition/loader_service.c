/*
 * Calls that the loader serves. The CPU switches straight to its service vCPU and back, inside the
 * caller's exit handler: no scheduler, and no saving of the registers that the loader leaves alone.
 */
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/vcpu/run.h"

int64_t loader_create_service(struct partition *loader, uint64_t cpu,
                              const struct ephor_vcpu_state *state, uint64_t request_gpa)
{
    struct ephor_service_request *request = guest_memory_find(&loader->memory, request_gpa, true);
    struct vcpu *service;

    if (cpu >= cpu_count || !request || request_gpa >= EPHOR_LOADER_LASTING_END ||
        !is_aligned(request_gpa, _Alignof(struct ephor_service_request)) ||
        request_gpa % PAGE_SIZE > PAGE_SIZE - sizeof(*request) || !vcpu_state_is_sound(state))
        return EPHOR_E_INVALID;
    if (cpus[cpu]->service)
        return EPHOR_E_STATE;
    service = vcpu_create(loader, 1 + (unsigned)cpu);
    if (!service)
        return EPHOR_E_NO_MEMORY;
    service->cpu = cpus[cpu];
    service->start_state = *state;
    service->pending = WORK_REPLIED;
    cpus[cpu]->request = request;
    atomic_set(&cpus[cpu]->service, service);
    return 0;
}

/*
 * Makes sure that the CPU's timer will interrupt a service vCPU that hangs. An earlier deadline
 * does as well. The timer stays set, so a run of requests programs it only once.
 */
static void arm_watchdog(struct cpu *cpu, uint64_t now)
{
    uint64_t deadline = now + LOADER_WATCH_MS * clock_per_ms;

    if (unlikely(cpu->timer_deadline > deadline))
        clock_set_timer(cpu, deadline);
}

/* Re-enters a service vCPU that exited without replying, until it replies or the loader dies. */
static COLD void serve_on(struct vcpu *service, uint64_t began)
{
    struct loader_watch watch = {.last_step = began};

    do {
        atomic_set(&service->pending, 0);
        loader_check_stall(service, &watch, rdtsc());
        if (!loader_is_alive())
            break;
        arm_watchdog(service->cpu, rdtsc());
        vcpu_enter(service);
    } while (!(service->pending & WORK_REPLIED));
    vcpu_note(service->cpu->sched.current, WORK_LOOK);
}

/*
 * The loader may release RAM of its own, which service vCPUs may still have in their TLBs. Nobody
 * interrupts them for that, since their CPUs may be exclusive. Instead each compares the loader's
 * flush epoch with its own before it serves a request, and WORK_REPLIED marks it as idle from its
 * reply until then. The exchange in serve() is a fence: either this function sees the service vCPU
 * busy, or the service vCPU sees the new epoch.
 */
bool loader_services_have_flushed(uint64_t epoch)
{
    for (unsigned cpu = 0; cpu < cpu_count; cpu++) {
        const struct vcpu *service = atomic_get(&cpus[cpu]->service);

        if (service && !(atomic_get(&service->pending) & WORK_REPLIED) &&
            atomic_get(&service->flush_epoch) < epoch)
            return false;
    }
    return true;
}

static void serve(struct vcpu *service, uint64_t began)
{
    backend_select(service);
    if (unlikely(service->activity != ACTIVITY_RUNNING))
        vcpu_load_state(service, &service->start_state);
    (void)atomic_swap(&service->pending, 0);
    if (unlikely(service->flush_epoch != atomic_get(&service->partition->flush_epoch)))
        vcpu_flush_nested(service);
    arm_watchdog(service->cpu, began);
    vcpu_enter(service);
    if (unlikely(!(service->pending & WORK_REPLIED)))
        serve_on(service, began);
}

NOINLINE FLATTEN void loader_ask(struct vcpu *vcpu, uint64_t number, const uint64_t arguments[4],
                                 int64_t *result)
{
    struct cpu *cpu = vcpu->cpu;
    struct vcpu *service = atomic_get(&cpu->service);

    if (unlikely(!service || !loader_is_alive()))
        return;
    *cpu->request = (struct ephor_service_request){
        .number = number,
        .arguments = {arguments[0], arguments[1], arguments[2], arguments[3]},
        .partition = vcpu->partition->id,
        .vcpu = vcpu->index,
    };
    mitigations_before_loader();
    serve(service, rdtsc());
    if (likely(service->pending & WORK_REPLIED))
        *result = (int64_t)service->gprs[EPHOR_RDI];
}

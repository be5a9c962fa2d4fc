/* The service vCPUs. They share the main vCPU's page tables, and allocate nothing. */
#include "guest-loader/partition/service.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/partition/observe.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/verdict.h"
#include "guest-loader/taskswitch/taskswitch.h"
#include "lib/vcpu_state.h"
#include "lib/x86.h"

#define SERVICE_SIZE 4096

struct service {
    uint8_t stack[SERVICE_SIZE - 64];
    struct ephor_request request ALIGNED(64);
};

_Static_assert(sizeof(struct service) == SERVICE_SIZE, "no request crosses a page boundary");

static NOINLINE int64_t serve_call(const struct ephor_request *request)
{
    if (request->address == EPHOR_CALL_STORE)
        return home_serve(partition_with_id(request->partition), request->value);
    return observe_serve(request->partition, request->value);
}

static NOINLINE void serve_task_switch(uint32_t id, struct ephor_task_switch *task)
{
    struct board *board = &partition_with_id(id)->board;

    spin_lock(&board->lock);
    taskswitch_serve(id, task);
    spin_unlock(&board->lock);
}

static NORETURN FLATTEN void serve(struct ephor_request *request, struct ephor_task_switch *task)
{
    for (;;) {
        if (unlikely(request->space == EPHOR_SPACE_CALL))
            request->value = (uint64_t)serve_call(request);
        else if (unlikely(request->space == EPHOR_SPACE_TASK))
            serve_task_switch(request->partition, task);
        else
            board_serve(&partition_with_id(request->partition)->board, request);
        hypercall(EPHOR_CALL_SERVICE_REPLY, 0, 0, 0, 0);
    }
}

static int64_t create(unsigned cpu, struct service *service, void *task)
{
    int64_t result = hypercall(EPHOR_CALL_TASK_AREA, cpu, (uintptr_t)task, 0, 0);
    struct ephor_vcpu_state state;

    if (result < 0)
        return result;
    vcpu_state_protected_mode(&state, (uint32_t)(uintptr_t)serve);
    state.segments[EPHOR_CS].attributes = EPHOR_SEGMENT_CODE64;
    state.cr0 |= CR0_PG;
    state.cr3 = read_cr3();
    state.cr4 = CR4_PAE;
    state.efer = EFER_LME | EFER_LMA;
    state.gprs[EPHOR_RDI] = (uintptr_t)&service->request;
    state.gprs[EPHOR_RSI] = (uintptr_t)task;
    /* As after a call. */
    state.gprs[EPHOR_RSP] = (uintptr_t)service->stack + sizeof(service->stack) - sizeof(void *);
    return hypercall(EPHOR_CALL_SERVICE_CREATE, cpu, (uintptr_t)&state,
                     (uintptr_t)&service->request, 0);
}

void service_init(void)
{
    struct service *services = memory_allocate_pages(machine->cpu_count * sizeof(*services));
    uint8_t(*tasks)[EPHOR_TASK_ALIGNMENT] =
        memory_allocate_pages(machine->cpu_count * sizeof(*tasks));

    for (unsigned cpu = 0; cpu < machine->cpu_count; cpu++) {
        int64_t result =
            services && tasks ? create(cpu, &services[cpu], tasks[cpu]) : EPHOR_E_NO_MEMORY;

        if (result < 0) {
            journal_say("cannot serve guests from CPU %u on: %s", cpu,
                        hypercall_error_text(result));
            verdict_fail();
            return;
        }
    }
}

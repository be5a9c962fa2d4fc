/* The service vCPUs. They share the main vCPU's page tables, and allocate nothing. */
#include "guest-loader/partition/service.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/model/board.h"
#include "guest-loader/model/calls.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/partition/observe.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/verdict.h"
#include "lib/vcpu_state.h"
#include "lib/x86.h"

#define SERVICE_STACK_SIZE (PAGE_SIZE - 64)

struct service {
    uint8_t guard[PAGE_SIZE];
    uint8_t stack[SERVICE_STACK_SIZE];
    struct ephor_service_request request ALIGNED(64);
};

_Static_assert(sizeof(struct service) == 2 * PAGE_SIZE, "each guard is a whole page");

static NOINLINE int64_t serve_guest(const struct ephor_service_request *request)
{
    if (request->number == EPHOR_CALL_STORE)
        return home_serve(partition_with_id(request->partition), request->arguments[0]);
    return observe_serve(request->partition, request->arguments[0]);
}

static NORETURN FLATTEN void serve_calls(const struct ephor_service_request *request)
{
    for (;;) {
        int64_t result = request->number >= EPHOR_MODEL_FIRST_LOADER_CALL
                             ? board_serve(partition_with_id(request->partition)->board, request)
                             : serve_guest(request);

        EXPECT(control_service_reply(result));
    }
}

static int64_t create(unsigned cpu, struct service *service)
{
    struct ephor_vcpu_state state;

    if (!memory_guard(service->guard))
        return EPHOR_E_NO_MEMORY;
    vcpu_state_long_mode(&state, read_cr3());
    state.rip = (uintptr_t)serve_calls;
    state.gprs[EPHOR_RDI] = (uintptr_t)&service->request;
    /* Leave room for a return address, which aligns the stack as a call would. */
    state.gprs[EPHOR_RSP] = (uintptr_t)service->stack + sizeof(service->stack) - sizeof(void *);
    return control_service_create(cpu, &state, &service->request);
}

void service_init(void)
{
    struct service *services = memory_allocate_pages(machine->cpu_count * sizeof(*services));

    for (unsigned cpu = 0; cpu < machine->cpu_count; cpu++) {
        int64_t result = services ? create(cpu, &services[cpu]) : EPHOR_E_NO_MEMORY;

        if (result < 0) {
            journal_say("cannot serve guests from CPU %u on: %s", cpu,
                        hypercall_error_text(result));
            verdict_fail();
            return;
        }
    }
}

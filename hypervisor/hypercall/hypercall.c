/* Checks who may make a hypercall, by table.h, and dispatches it. */
#include "hypervisor/hypercall/call.h"

#include "hypervisor/assign/remap.h"
#include "hypervisor/assign/route.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/log/console.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/pc/wiring.h"

enum call_flags {
    ON_GUEST = 1 << 0,   /* the first argument is the id of a guest */
    ON_LOADER = 1 << 1,  /* with ON_GUEST: the loader's id is allowed too */
    IN_SERVICE = 1 << 2, /* a service vCPU may make the call, on the partition that it serves */
    ON_ANY = 1 << 3,     /* a service vCPU may make the call, whichever partition it serves */
    WHILE_NEW = 1 << 4,  /* the guest must not have been started */
};

/* The calls that take only numbers. The function behind each checks its own arguments. */
int64_t call_plainly(const struct call *call)
{
    const uint64_t *arguments = call->arguments;

    switch (call->number) {
    case EPHOR_CALL_IRQ_GIVE:
        return route_open_isa(ROUTE_EDGE, call->target, arguments[1]);
    case EPHOR_CALL_MESSAGE_SET:
        return route_set_message(call->target, arguments[1], arguments[2], (uint32_t)arguments[3]);
    case EPHOR_CALL_INTX_SET:
        return intx_set(call->target, arguments[1], arguments[2], arguments[3]);
    case EPHOR_CALL_INTX_PROBE:
        return machine_iommu.enabled ? route_probe_intx(arguments[0]) : EPHOR_E_STATE;
    case EPHOR_CALL_STORM_END:
        return route_end_storm();
    case EPHOR_CALL_CONSOLE_PENDING:
        return (int64_t)console_pending();
    case EPHOR_CALL_FREE_MEMORY:
        return (int64_t)pages_free_bytes();
    case EPHOR_CALL_WAKE_MAIN:
        loader_post(EPHOR_EVENT_WAKE);
        return 0;
    case EPHOR_CALL_NEXT_NOTICE:
        return loader_next_notice();
    case EPHOR_CALL_HOST_IRQ:
        return route_open_isa(ROUTE_LOADER_IRQ, NULL, arguments[0]);
    case EPHOR_CALL_MEMORY_SETTLE:
        return balloon_settle(call->target);
    case EPHOR_CALL_LINK_RENUMBER:
        return link_renumber(call->target, arguments[1]);
    case EPHOR_CALL_STORE_EVENT:
        channel_raise(call->target, atomic_get(&call->target->pv.store_channel));
        return 0;
    case EPHOR_CALL_PARTITION_PAUSE:
        return partition_pause(call->target);
    case EPHOR_CALL_PARTITION_RESUME:
        /* Forget any vCPU image that the loader has not fetched: it is about to be out of date. */
        call->target->transfer.request = 0;
        return partition_change_state(call->target, BIT(EPHOR_STATE_PAUSED), EPHOR_STATE_RUNNING,
                                      WORK_RESUMED);
    case EPHOR_CALL_PARTITION_DESTROY:
        return partition_destroy(call->target);
    case EPHOR_CALL_UART_BREAK:
        return pc_serial_give_break(call->target);
    case EPHOR_CALL_NOTICE_POST:
        loader_notify(call->target);
        return 0;
    case EPHOR_CALL_LINK_JOIN:
        return link_join(call->target, arguments[1], partition_find(arguments[2]), arguments[3]);
    case EPHOR_CALL_PORTS_GIVE:
        return ports_give(call->target, arguments[1], arguments[2]);
    case EPHOR_CALL_DOMAIN_FILL:
        return assignment_fill_domain(call->target, arguments[1]);
    case EPHOR_CALL_WAIT:
        return loader_wait(call->caller, (uint32_t)arguments[0], arguments[1]);
    case EPHOR_CALL_DEVICE_ATTACH:
        return domain_attach(arguments[1], arguments[0]);
    default:
        return EPHOR_E_UNKNOWN;
    }
}

static const struct handler {
    enum ephor_control_call number;
    enum call_flags flags;
    int64_t (*run)(const struct call *call);
} handlers[] = {
#define CALL_ROW(number, flags, handler) {number, flags, handler},
#include "hypervisor/hypercall/table.h"
#include "lib/bounds.h"
#undef CALL_ROW
};

static const struct handler *find_handler(uint64_t number)
{
    for (size_t i = 0; i < ARRAY_SIZE(handlers); i++) {
        if (handlers[i].number == number)
            return &handlers[i];
    }
    return NULL;
}

/* Returns 0 if the caller may make the call, and sets its target. */
static int64_t authorize(struct call *call, enum call_flags flags)
{
    const struct cpu *cpu = call->caller->cpu;
    uint64_t id = call->arguments[0];

    if (!vcpu_is_loader(call->caller))
        return EPHOR_E_DENIED;
    /* The handlers mask no index, so a CPU must not run one for a guest even by a wrong guess. */
    bounds_fence();
    if (call->caller == cpu->service && !(flags & ON_ANY)) {
        call->target = cpu->sched.current->partition;
        return (flags & IN_SERVICE) && id == call->target->id ? 0 : EPHOR_E_DENIED;
    }
    if (!(flags & ON_GUEST))
        return 0;
    call->target = partition_find(id);
    if (!call->target || (id == EPHOR_LOADER_ID && !(flags & ON_LOADER)))
        return EPHOR_E_INVALID;
    return (flags & WHILE_NEW) && !call_target_is(call, EPHOR_STATE_NEW) ? EPHOR_E_STATE : 0;
}

static NOINLINE int64_t call_from_loader(struct call *call)
{
    const struct handler *handler = find_handler(call->number);
    int64_t result;

    if (!handler)
        return call->number == EPHOR_CALL_SERVICE_REPLY ? EPHOR_E_DENIED : EPHOR_E_UNKNOWN;
    if (handler->flags & ON_ANY)
        spin_lock(&call->caller->cpu->lookup_lock);
    result = authorize(call, handler->flags);
    if (!result)
        result = handler->run(call);
    if (handler->flags & ON_ANY)
        spin_unlock(&call->caller->cpu->lookup_lock);
    return result;
}

static int64_t run_call(struct vcpu *vcpu)
{
    const uint64_t *gprs = vcpu->gprs;
    uint64_t mask = vcpu_is_64_bit(vcpu) ? UINT64_MAX : UINT32_MAX;
    struct call call = {
        .caller = vcpu,
        .number = gprs[EPHOR_RAX] & mask,
        .arguments = {gprs[EPHOR_RDI] & mask, gprs[EPHOR_RSI] & mask, gprs[EPHOR_RDX] & mask,
                      gprs[EPHOR_RCX] & mask},
    };

    if (call.number >= EPHOR_CALL_PARTITION_CREATE)
        return call_from_loader(&call);
    return vcpu_is_loader(vcpu) ? EPHOR_E_UNKNOWN : call_from_guest(&call);
}

bool hypercall_dispatch(struct vcpu *vcpu)
{
    uint64_t *rax = &vcpu->gprs[EPHOR_RAX];
    int64_t result = 0;

    /* Every request to a service vCPU ends with its reply, so that call skips the table. */
    if (vcpu == vcpu->cpu->service && *rax == EPHOR_CALL_SERVICE_REPLY)
        atomic_set(&vcpu->pending, vcpu->pending | WORK_REPLIED);
    else
        result = run_call(vcpu);
    if (result == CALL_REPEAT)
        return false;
    *rax = (uint64_t)result;
    return true;
}

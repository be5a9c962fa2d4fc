/* The threaded machine's back end: it enters a program, and passes its exits to the hypervisor. */
#include "tests/threads/guest.h"

#include <sanitizer/tsan_interface.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "hypervisor/bus/bus.h"
#include "hypervisor/exit/exit.h"
#include "hypervisor/hypercall/call.h"
#include "hypervisor/model/model.h"
#include "hypervisor/vcpu/backend.h"
#include "tests/threads/tlb.h"

#define STACK_SIZE (256 * KIB)

enum exit_reason {
    EXIT_CALL,
    EXIT_APIC,
    EXIT_PORT,
    EXIT_HALT,
    EXIT_SPIN, /* no exit on real hardware: the vCPU stays in guest mode */
};

/* A stack, as the C library and ThreadSanitizer know it. */
struct fiber {
    ucontext_t context;
    void *sanitizer;
};

/* In place of the VMCS or VMCB. */
struct control {
    struct fiber program;
    struct fiber host;
    struct tlb tlb;
    enum exit_reason reason;
    bool takes_events;
    bool repeats; /* the last call is to be made again */
    struct event injected;
    unsigned taken[UINT8_MAX + 1]; /* by vector: how many have yet to be awaited */
};

_Static_assert(sizeof(struct control) <= PAGE_SIZE, "a control block has one page");

const struct program *guest_programs[EPHOR_MAX_PARTITIONS];

static _Thread_local struct vcpu *entered;

static struct control *control_of(const struct vcpu *vcpu)
{
    return vcpu->control;
}

/* Not inlined, since the compiler assumes that a function stays on one thread. */
__attribute__((noipa)) struct vcpu *guest_self(void)
{
    return entered;
}

uint32_t guest_partition_id(void)
{
    return guest_self()->partition->id;
}

static void switch_fiber(struct fiber *from, const struct fiber *to)
{
    from->sanitizer = __tsan_get_current_fiber();
    __tsan_switch_to_fiber(to->sanitizer, 0);
    swapcontext(&from->context, &to->context);
}

static void leave(enum exit_reason reason)
{
    struct control *control = control_of(guest_self());

    control->reason = reason;
    switch_fiber(&control->program, &control->host);
}

int64_t guest_call(uint64_t number, const uint64_t arguments[4])
{
    struct vcpu *vcpu = guest_self();

    vcpu->gprs[EPHOR_RAX] = number;
    vcpu->gprs[EPHOR_RDI] = arguments[0];
    vcpu->gprs[EPHOR_RSI] = arguments[1];
    vcpu->gprs[EPHOR_RDX] = arguments[2];
    vcpu->gprs[EPHOR_RCX] = arguments[3];
    for (leave(EXIT_CALL); control_of(vcpu)->repeats; leave(EXIT_CALL))
        machine_nap();
    return (int64_t)vcpu->gprs[EPHOR_RAX];
}

void guest_write_apic(unsigned reg, uint64_t value)
{
    guest_self()->gprs[EPHOR_RCX] = reg;
    guest_self()->gprs[EPHOR_RAX] = value;
    leave(EXIT_APIC);
}

void guest_write_port(uint16_t port)
{
    guest_self()->gprs[EPHOR_RDX] = port;
    leave(EXIT_PORT);
}

static void take_event(void)
{
    struct control *control = control_of(guest_self());
    uint8_t vector;

    control->takes_events = true;
    leave(machine_random(2) ? EXIT_HALT : EXIT_SPIN);
    machine_note_progress();
    vector = event_vector(control->injected);
    control->taken[vector]++;
    if (vector != VECTOR_NMI && vector != guest_self()->partition->pv.vector)
        guest_write_apic(APIC_EOI, 0);
}

void guest_await(uint8_t vector)
{
    unsigned *taken = &control_of(guest_self())->taken[vector];

    while (!*taken)
        take_event();
    --*taken;
}

void *guest_ram(uint64_t gpa)
{
    void *ram = guest_memory_find(&guest_self()->partition->memory, gpa, false);

    REQUIRE(ram);
    return ram;
}

static NORETURN void run_model(const struct vcpu *vcpu, const struct program *program)
{
    for (;;) {
        struct ephor_request request = {vcpu->gprs[EPHOR_RDI], vcpu->gprs[EPHOR_RSI],
                                        .kind = (uint32_t)vcpu->gprs[EPHOR_RDX]};
        bool has_more_work = program->model(&request);

        CALL(EPHOR_MODEL_REPLY, request.value, NEVER, has_more_work);
    }
}

static NORETURN void run_service(const struct ephor_service_request *request)
{
    for (;;)
        CALL(EPHOR_CALL_SERVICE_REPLY, guest_programs[request->partition]->service(request));
}

static void run_program(void)
{
    struct vcpu *vcpu = guest_self();
    const struct program *program = guest_programs[vcpu->partition->id];

    if (vcpu->is_model)
        run_model(vcpu, program);
    if (vcpu == vcpu->cpu->service)
        run_service(vcpu->cpu->request);
    program->main();
    for (;;)
        take_event();
}

/* Stacks are never freed, so a test must not make more than some hundreds of vCPUs. */
static void create_fiber(struct fiber *fiber)
{
    void *stack =
        mmap(NULL, STACK_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    REQUIRE(stack != MAP_FAILED && getcontext(&fiber->context) == 0);
    fiber->context.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_SIZE};
    makecontext(&fiber->context, run_program, 0);
    fiber->sanitizer = __tsan_create_fiber(0);
}

/* Runs the program up to its next exit. Returns false if that is for a real interrupt. */
static bool enter(struct vcpu *vcpu)
{
    struct control *control = control_of(vcpu);
    bool interrupted;

    REQUIRE(vcpu->cpu == this_cpu());
    if (!control->program.sanitizer)
        create_fiber(&control->program);
    tlb_use(&control->tlb, vcpu);
    interrupted = machine_has_interrupt();
    if (!interrupted && !control->takes_events) {
        entered = vcpu;
        switch_fiber(&control->host, &control->program);
    } else if (!interrupted) {
        control->reason = EXIT_SPIN;
    }
    if (!interrupted && control->reason == EXIT_SPIN && !vcpu->windows) {
        machine_await_interrupt();
        interrupted = true;
    }
    tlb_use(&control->tlb, vcpu);
    if (interrupted)
        machine_take_interrupts();
    return !interrupted;
}

static void handle(struct vcpu *vcpu)
{
    struct control *control = control_of(vcpu);

    switch (control->reason) {
    case EXIT_CALL:
        control->repeats = !hypercall_dispatch(vcpu);
        break;
    case EXIT_APIC:
        REQUIRE(pc_apic_write(vcpu, (unsigned)vcpu->gprs[EPHOR_RCX], vcpu->gprs[EPHOR_RAX]));
        break;
    case EXIT_PORT:
        model_forward(vcpu, EPHOR_SPACE_PORT, vcpu->gprs[EPHOR_RDX], 1, true, 0);
        break;
    case EXIT_HALT:
        exit_halt(vcpu);
        break;
    case EXIT_SPIN:
        exit_window(vcpu);
        break;
    }
}

/* As the loops in vmx/exit.c and svm/exit.c. */
void backend_run(struct vcpu *vcpu)
{
    do {
        bool is_own_exit = enter(vcpu);

        exit_begin(vcpu);
        if (is_own_exit)
            handle(vcpu);
        else
            exit_interrupt(vcpu);
    } while (exit_may_resume(vcpu));
}

struct model_exit backend_run_model(struct vcpu *vcpu)
{
    return (struct model_exit){.kind = enter(vcpu) ? MODEL_CALLED : MODEL_INTERRUPTED};
}

unsigned backend_blocked_events(struct vcpu *vcpu)
{
    return control_of(vcpu)->takes_events ? 0 : EVENTS_INTERRUPT | EVENTS_NMI;
}

void backend_inject(struct vcpu *vcpu, struct event event)
{
    REQUIRE(control_of(vcpu)->takes_events);
    control_of(vcpu)->takes_events = false;
    control_of(vcpu)->injected = event;
}

void backend_flush_nested(struct vcpu *vcpu)
{
    control_of(vcpu)->tlb = (struct tlb){0};
}

void backend_release(struct vcpu *vcpu)
{
    backend_flush_nested(vcpu);
}

/* On VT-x a new tag does not end what the CPU remembers of the nested tables. */
void backend_set_asid(struct vcpu *vcpu, uint32_t tag, bool flush_all)
{
}

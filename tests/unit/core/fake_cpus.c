/* The fake machine's CPUs: a scheduler that obeys the test, and a back end with only a TLB. */
#include "tests/unit/core/fake_machine.h"

#include "hypervisor/sched/policy.h"
#include "hypervisor/vcpu/run.h"
#include "tests/unit/require.h"

#define HIGHEST_ASID 3

struct cpu *cpus[EPHOR_MAX_CPUS];
unsigned cpu_count = FAKE_CPUS;
void (*fake_service)(struct vcpu *service);
struct model_exit (*fake_model)(struct vcpu *model_vcpu);

static struct cpu *active;

struct cpu *this_cpu(void)
{
    return active;
}

void fake_cpus_reset(void)
{
    static struct cpu all[FAKE_CPUS];

    for (unsigned i = 0; i < FAKE_CPUS; i++) {
        all[i] = (struct cpu){.index = i, .sched.decide_at = NEVER};
        asid_pool_reset(&all[i].asids, HIGHEST_ASID);
        cpus[i] = &all[i];
    }
    active = cpus[0];
}

static void move_in(struct vcpu *vcpu, struct cpu *cpu, enum sched_state state)
{
    vcpu->cpu = cpu;
    vcpu->sched.state = state;
    cpu->sched.homed++;
}

static void move_out(struct vcpu *vcpu)
{
    vcpu_leave_cpu(vcpu);
    vcpu->sched.state = SCHED_OFF;
    vcpu->cpu->sched.homed--;
}

void sched_admit(struct vcpu *vcpu)
{
    move_in(vcpu, policy_choose_cpu(vcpu, cpus[0]), SCHED_ASLEEP);
}

/* One that is in guest mode stays there until fake_enter(), as if the interrupt were slow. */
void sched_kick(struct vcpu *vcpu)
{
    REQUIRE(vcpu->cpu);
    if (vcpu->sched.state == SCHED_ASLEEP)
        vcpu->sched.state = SCHED_READY;
}

void sched_stats(struct vcpu *vcpu, struct ephor_vcpu_stats *stats)
{
    *stats = vcpu->stats;
    stats->cpu = vcpu->cpu->index;
}

bool fake_is_in_guest(const struct vcpu *vcpu)
{
    return vcpu->sched.state == SCHED_RUNNING;
}

void fake_preempt(struct cpu *cpu)
{
    if (cpu->sched.current)
        cpu->sched.current->sched.state = SCHED_READY;
    cpu->sched.current = NULL;
}

static void give_turn(struct vcpu *vcpu)
{
    enum run_end end;
    uint64_t wake_at;

    active = vcpu->cpu;
    fake_preempt(active);
    active->sched.current = vcpu;
    vcpu->sched.state = SCHED_RUNNING;
    end = vcpu_run(vcpu, NEVER, &wake_at);
    if (end == RUN_YIELD)
        return;
    fake_preempt(active);
    if (end == RUN_SLEEP && !vcpu->pending) {
        vcpu->sched.state = SCHED_ASLEEP;
    } else if (end == RUN_MISPLACED) {
        move_out(vcpu);
        move_in(vcpu, policy_choose_cpu(vcpu, active), SCHED_READY);
        REQUIRE(vcpu->cpu != active);
    } else if (end == RUN_GONE) {
        move_out(vcpu);
        atomic_add(&vcpu->partition->admitted, -1);
    }
}

bool fake_enter(struct vcpu *vcpu)
{
    if (vcpu->sched.state == SCHED_OFF)
        return false;
    /* Whatever it may be waiting for has come. */
    if (vcpu->activity != ACTIVITY_RUNNING)
        vcpu_request(vcpu, vcpu->index ? WORK_SIPI : WORK_WAKE);
    do {
        give_turn(vcpu);
    } while (vcpu->sched.state == SCHED_READY);
    return fake_is_in_guest(vcpu);
}

static void load_call(struct vcpu *vcpu, uint64_t number, const uint64_t arguments[4])
{
    vcpu->gprs[EPHOR_RAX] = number;
    vcpu->gprs[EPHOR_RDI] = arguments[0];
    vcpu->gprs[EPHOR_RSI] = arguments[1];
    vcpu->gprs[EPHOR_RDX] = arguments[2];
    vcpu->gprs[EPHOR_RCX] = arguments[3];
}

struct model_exit fake_model_call(struct vcpu *model_vcpu, uint64_t number,
                                  const uint64_t arguments[4])
{
    load_call(model_vcpu, number, arguments);
    return (struct model_exit){.kind = MODEL_CALLED};
}

struct model_exit backend_run_model(struct vcpu *vcpu)
{
    active = vcpu->cpu;
    REQUIRE(vcpu->is_model && active->sched.current->model == vcpu);
    REQUIRE(active->resident == active->sched.current);
    return fake_model ? fake_model(vcpu) : FAKE_MODEL_CALL(vcpu, EPHOR_MODEL_REPLY, 0, NEVER);
}

int64_t fake_call(struct vcpu *vcpu, uint64_t number, const uint64_t arguments[4])
{
    bool is_service = vcpu == vcpu->cpu->service;
    int64_t result;

    REQUIRE(is_service || fake_is_in_guest(vcpu));
    active = vcpu->cpu;
    load_call(vcpu, number, arguments);
    result = hypercall_dispatch(vcpu) ? (int64_t)vcpu->gprs[EPHOR_RAX] : CALL_REPEAT;
    if (vcpu->pending && !is_service)
        fake_enter(vcpu);
    return result;
}

uint8_t *fake_touch(struct vcpu *vcpu, uint64_t gpa)
{
    const struct guest_memory *memory =
        vcpu->is_model ? &vcpu->partition->model.memory : &vcpu->partition->memory;
    struct fake_tlb *tlb = fake_tlb(vcpu);
    uint8_t *page;

    REQUIRE(vcpu == vcpu->cpu->service || vcpu->is_model || fake_is_in_guest(vcpu));
    for (unsigned i = 0; i < tlb->count; i++) {
        if (tlb->entries[i].gpa == gpa)
            return tlb->entries[i].page;
    }
    page = guest_memory_find(memory, gpa, false);
    if (page && tlb->count < FAKE_TLB_ENTRIES)
        tlb->entries[tlb->count++] =
            (struct fake_translation){gpa, page, guest_memory_find(memory, gpa, true) != NULL};
    return page;
}

/* A guest yields at once, which give_turn() takes to mean that it is now in guest mode. */
void backend_run(struct vcpu *vcpu)
{
    if (vcpu != vcpu->cpu->service) {
        vcpu_note(vcpu, WORK_YIELD);
        return;
    }
    if (fake_service)
        fake_service(vcpu);
    FAKE_CALL(vcpu, EPHOR_CALL_SERVICE_REPLY, 0);
}

void backend_flush_nested(struct vcpu *vcpu)
{
    fake_tlb(vcpu)->count = 0;
}

void backend_release(struct vcpu *vcpu)
{
    backend_flush_nested(vcpu);
}

/* On VT-x a new tag does not end what the CPU remembers of the nested tables. */
void backend_set_asid(struct vcpu *vcpu, uint32_t tag, bool flush_all)
{
    REQUIRE(tag >= 1 && tag <= HIGHEST_ASID);
}

/*
 * Requests to a device model. The CPU switches straight to the model vCPU and back, inside the
 * guest's exit handler: no scheduler, and no saving of the registers that stay in the hardware.
 * Those are the guest's own, so a model that reaches them gains nothing.
 */
#include "hypervisor/model/model.h"

#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/cpu/offer.h"
#include "hypervisor/cpu/trap.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/run.h"
#include "lib/string.h"
#include "lib/vcpu_state.h"

/* When nobody else wants the CPU, this is soon enough to notice that a model hangs. */
#define UNCONTENDED_WATCH_MS 1000

struct ephor_vcpu_state model_user_state(uint64_t page_table)
{
    struct ephor_vcpu_state state;

    vcpu_state_long_mode(&state, page_table);
    for (unsigned id = EPHOR_ES; id <= EPHOR_GS; id++) {
        state.segments[id].selector |= SELECTOR_RPL;
        state.segments[id].attributes |= SELECTOR_RPL << EPHOR_SEGMENT_DPL_SHIFT;
    }
    state.segments[EPHOR_TR].limit = 0; /* no I/O bitmap */
    state.rflags |= RFLAGS_IF;
    return state;
}

/* SSE and XSAVE are on, since a model emulates instructions on its guest's vector registers. */
static COLD void set_up_registers(struct vcpu *model_vcpu)
{
    struct ephor_vcpu_state state = model_user_state(model_vcpu->partition->model.start.page_table);

    state.cr4 |= offer.cr4 & (CR4_OSFXSR | CR4_OSXSAVE);
    vcpu_load_state(model_vcpu, &state);
    vcpu_set(model_vcpu, REGISTER_TSC_OFFSET, 0);
}

/*
 * Brings a model vCPU up to the partition's flush epoch. A page that was taken from the guest is
 * freed once each running vCPU has flushed, which none does in the middle of a request. So a model
 * needs to catch up only when a request begins.
 */
static COLD void catch_up(struct vcpu *model_vcpu)
{
    struct partition *partition = model_vcpu->partition;

    model_vcpu->flush_epoch = atomic_get(&partition->flush_epoch);
    if (model_vcpu->activity != ACTIVITY_RUNNING)
        set_up_registers(model_vcpu);
    model_renew_window(partition);
    backend_flush_nested(model_vcpu);
}

static struct model_exit enter(struct vcpu *vcpu, struct vcpu *model_vcpu, uint64_t step_end)
{
    struct cpu *cpu = model_vcpu->cpu;
    uint64_t latest = step_end + (vcpu->model_steps ? 0 : UNCONTENDED_WATCH_MS * clock_per_ms);
    uint64_t deadline = max_u64(min_u64(atomic_get(&cpu->sched.decide_at), latest), step_end);

    /* An earlier deadline does as well. The timer stays set, so a run of requests sets it once. */
    if (unlikely(cpu->timer_deadline > deadline))
        clock_set_timer(cpu, deadline);
    vcpu_renew_asid(model_vcpu);
    return backend_run_model(model_vcpu);
}

static COLD void fail(struct vcpu *vcpu, const char *what, const char *link, uint64_t address)
{
    atomic_set(&vcpu->partition->model.failed, true);
    backend_select(vcpu);
    partition_crash(vcpu, "its device model failed: %s %s 0x%lx", what, link, address);
}

/* A guest may give its devices any address, so a miss in the window is no fault of the model. */
static COLD void handle_miss(struct vcpu *vcpu, uint64_t address)
{
    struct partition *partition = vcpu->partition;

    if (address - EPHOR_MODEL_WINDOW >= partition->model.start.window_size)
        fail(vcpu, "it may not", "access", address);
    else if (address == backend_get(vcpu->model, REGISTER_RIP))
        fail(vcpu, "it may not", "execute", address);
    else if (!model_renew_window(partition) &&
             !guest_memory_touch(&partition->memory, address - EPHOR_MODEL_WINDOW))
        backend_set(vcpu->model, REGISTER_RIP, partition->model.start.recovery);
}

static COLD void handle_other(struct vcpu *vcpu, struct model_exit exit)
{
    if (model_was_interrupted(exit))
        vcpu_note(vcpu, WORK_LOOK);
    else if (exit.kind == MODEL_MISSED)
        handle_miss(vcpu, exit.detail);
    else if (exit.kind == MODEL_FAULTED)
        fail(vcpu, trap_name((unsigned)exit.detail), "at", backend_get(vcpu->model, REGISTER_RIP));
    else
        fail(vcpu, "forbidden instruction", "at", backend_get(vcpu->model, REGISTER_RIP));
}

static bool has_replied(const struct vcpu *model_vcpu, struct model_exit exit)
{
    return exit.kind == MODEL_CALLED && model_vcpu->gprs[EPHOR_RAX] == EPHOR_MODEL_REPLY;
}

/*
 * Counts the time that a vCPU spends on its model without a look at the scheduler. It goes in steps
 * of a millisecond or more, so that a pause of the whole machine, as in an SMI, is not taken for a
 * hang. Returns whether the model has taken too long.
 */
static COLD bool count_step(struct vcpu *vcpu, uint64_t *step_end)
{
    uint64_t now = rdtsc();

    *step_end = now + clock_per_ms;
    if (now >= atomic_get(&vcpu->cpu->sched.decide_at))
        vcpu->sched.overrun += clock_per_ms;
    vcpu_note(vcpu, WORK_LOOK);
    return ++vcpu->model_steps >= vcpu->partition->model.patience_ms &&
           !atomic_get(&vcpu->partition->model.failed);
}

/*
 * Waits for the model's lock. The wait counts as the model's time, or a queue of sibling vCPUs
 * could hold this CPU for many times the limit.
 */
static COLD void await_turn(struct vcpu *vcpu, uint16_t ticket)
{
    struct model_space *model = &vcpu->partition->model;
    uint64_t step_end = rdtsc() + clock_per_ms;

    while (!spin_is_turn(&model->lock, ticket)) {
        struct cpu *busy = atomic_get(&model->last_cpu);

        cpu_relax();
        if (rdtsc() < step_end)
            continue;
        if (count_step(vcpu, &step_end))
            fail(vcpu, "it hung while a vCPU waited", "at", vcpu_get(vcpu, REGISTER_RIP));
        /* Make the CPU that runs the model look too: it may have no timer set for a long time. */
        if (busy && busy != vcpu->cpu)
            interrupts_kick(busy, INTERRUPT_KICK);
    }
}

static void lock_model(struct vcpu *vcpu)
{
    struct model_space *model = &vcpu->partition->model;
    uint16_t ticket = spin_take_ticket(&model->lock);

    if (unlikely(!spin_is_turn(&model->lock, ticket)))
        await_turn(vcpu, ticket);
    atomic_set(&model->last_cpu, vcpu->cpu);
}

/* Handles an exit of the model that is not its reply. False if the model has failed. */
static NOINLINE FLATTEN bool serve_exit(struct vcpu *vcpu, struct model_exit exit,
                                        uint64_t *step_end)
{
    struct vcpu *model_vcpu = vcpu->model;

    if (likely(exit.kind == MODEL_CALLED)) {
        backend_set(model_vcpu, REGISTER_RIP,
                    backend_get(model_vcpu, REGISTER_RIP) + OPCODE_CALL_SIZE);
        model_vcpu->gprs[EPHOR_RAX] = (uint64_t)model_serve_call(vcpu);
    } else {
        handle_other(vcpu, exit);
    }
    if (unlikely(rdtsc() >= *step_end) && count_step(vcpu, step_end))
        fail(vcpu, "it hung", "at", backend_get(vcpu->model, REGISTER_RIP));
    return !atomic_get(&vcpu->partition->model.failed);
}

static uint64_t take_reply(struct vcpu *vcpu, const uint64_t *gprs)
{
    if (unlikely(gprs[EPHOR_RSI] != vcpu->model_deadline)) {
        vcpu->model_deadline = gprs[EPHOR_RSI];
        vcpu_note(vcpu, WORK_TIMERS);
    }
    if (gprs[EPHOR_RDX])
        vcpu_note(vcpu, WORK_MODEL);
    vcpu->model_stalls = gprs[EPHOR_RCX];
    return gprs[EPHOR_RDI];
}

/* Serves a request, with the model's lock held. Returns the answer, or else the request's value. */
static uint64_t serve(struct vcpu *vcpu, struct ephor_request request, uint64_t began)
{
    struct partition *partition = vcpu->partition;
    struct vcpu *model_vcpu = atomic_get(&vcpu->model);
    uint64_t step_end = began + clock_per_ms;
    bool asked_loader = false;
    struct model_exit exit;

    if (unlikely(!model_vcpu || atomic_get(&partition->model.failed)))
        return request.value;
    model_vcpu->cpu = vcpu->cpu;
    backend_select(model_vcpu);
    if (unlikely(model_vcpu->flush_epoch != atomic_get(&partition->flush_epoch)))
        catch_up(model_vcpu);
    backend_set(model_vcpu, REGISTER_RIP, partition->model.start.entry);
    backend_set(model_vcpu, EPHOR_RSP, partition->model.start.stack);
    request.vcpu = (uint8_t)vcpu->index;
    model_vcpu->gprs[EPHOR_RDI] = request.address;
    model_vcpu->gprs[EPHOR_RSI] = request.value;
    model_vcpu->gprs[EPHOR_RDX] = request.kind;
    /* All entries are from here: on VT-x another depth of the stack costs an exit under KVM. */
    do {
        exit = enter(vcpu, model_vcpu, step_end);
        if (likely(has_replied(model_vcpu, exit))) {
            request.value = take_reply(vcpu, model_vcpu->gprs);
            break;
        }
        asked_loader |= exit.kind == MODEL_CALLED &&
                        model_vcpu->gprs[EPHOR_RAX] >= EPHOR_MODEL_FIRST_LOADER_CALL;
    } while (serve_exit(vcpu, exit, &step_end));
    /* Once is enough: a model cannot write its page tables, so it cannot read the L1D itself. */
    if (asked_loader)
        mitigations_forget_others();
    vcpu_select_again(vcpu);
    return request.value;
}

NOINLINE FLATTEN uint64_t model_forward(struct vcpu *vcpu, enum ephor_request_space space,
                                        uint64_t address, unsigned size, bool write, uint64_t value)
{
    struct ephor_request request = {address, value, .space = (uint8_t)space, .size = (uint8_t)size,
                                    .write = write};
    uint64_t began = rdtsc();

    lock_model(vcpu);
    value = serve(vcpu, request, began);
    spin_unlock(&vcpu->partition->model.lock);
    vcpu_count_forwarded(vcpu, began);
    return value & byte_mask(size);
}

COLD void model_exchange(struct vcpu *vcpu, enum ephor_request_space space, void *data, size_t size)
{
    struct model_space *model = &vcpu->partition->model;
    uint64_t began = rdtsc();

    if (!atomic_get(&vcpu->model))
        return;
    lock_model(vcpu);
    memcpy(model->exchange_area->data, data, size);
    serve(vcpu, (struct ephor_request){.space = (uint8_t)space, .size = 1, .write = true}, began);
    memcpy(data, model->exchange_area->data, size);
    spin_unlock(&model->lock);
    vcpu_count_forwarded(vcpu, began);
}

COLD void model_take_command(struct vcpu *vcpu)
{
    struct model_space *model = &vcpu->partition->model;

    model->command_value =
        model_forward(vcpu, EPHOR_SPACE_COMMAND, 0, sizeof(uint32_t), true, model->command_value);
    atomic_set(&model->command_state, MODEL_COMMAND_DONE);
}

/*
 * Runs the loader's sandboxes (include/ephor/sandbox.h). They take turns in one model vCPU, which
 * has the loader's nested tables, so only its ring and its page tables confine a sandbox. It must
 * therefore never reach ring 0. On AMD-V an exit leaves the last guest's LDTR in the CPU, which
 * could lead to a call gate. So unlike a device model's vCPU, this one is made resident, which
 * loads its own LDTR.
 */
#include "hypervisor/model/model.h"

#include "hypervisor/cpu/machine_check.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/run.h"
#include "lib/string.h"

#define KEPT_FLAGS (RFLAGS_ARITHMETIC | RFLAGS_DF)

static struct vcpu *sandbox_vcpu;

bool model_was_interrupted(struct model_exit exit)
{
    if (exit.kind == MODEL_FAULTED && exit.detail == VECTOR_MC)
        return !machine_check_take_exit();
    return exit.kind == MODEL_INTERRUPTED;
}

bool model_create_sandbox(struct partition *loader)
{
    sandbox_vcpu = vcpu_create_for_model(loader);
    return sandbox_vcpu && context_create(&sandbox_vcpu->context);
}

static void load(struct vcpu *vcpu, const struct ephor_sandbox *sandbox, bool is_new)
{
    /* The first sandboxes run before the choice, and VT-x picks a vCPU's exit code only once. */
    vcpu->defences = (uint8_t)mitigations.defences | EPHOR_DEFENCE_CLEAN_EXIT;
    backend_select(vcpu);
    if (is_new) {
        /* With the FPU off, this resets every register that one sandbox could leave to the next. */
        struct ephor_vcpu_state state = model_user_state(sandbox->page_table);

        state.cr0 |= CR0_EM;
        vcpu_load_state(vcpu, &state);
    }
    if (vcpu->cpu->resident != vcpu)
        context_switch(vcpu->cpu, vcpu);
    memcpy(vcpu->gprs, sandbox->gprs, sizeof(vcpu->gprs));
    backend_set(vcpu, EPHOR_RSP, sandbox->gprs[EPHOR_RSP]);
    backend_set(vcpu, REGISTER_RIP, sandbox->rip);
    backend_set(vcpu, REGISTER_RFLAGS, (sandbox->rflags & KEPT_FLAGS) | RFLAGS_IF | RFLAGS_FIXED);
}

static void store(struct vcpu *vcpu, struct ephor_sandbox *sandbox)
{
    memcpy(sandbox->gprs, vcpu->gprs, sizeof(sandbox->gprs));
    sandbox->gprs[EPHOR_RSP] = backend_get(vcpu, EPHOR_RSP);
    sandbox->rip = backend_get(vcpu, REGISTER_RIP);
    sandbox->rflags = backend_get(vcpu, REGISTER_RFLAGS);
}

int64_t model_run_sandbox(struct vcpu *loader, struct ephor_sandbox *sandbox, uint64_t deadline,
                          bool is_new)
{
    struct vcpu *vcpu = sandbox_vcpu;
    struct model_exit exit;

    vcpu->cpu = loader->cpu;
    load(vcpu, sandbox, is_new || vcpu->activity != ACTIVITY_RUNNING);
    if (vcpu->cpu->timer_deadline > deadline)
        clock_set_timer(vcpu->cpu, deadline);
    /* No flush of the L1D: only one who can write page tables can read what is left there. */
    mitigations_before_loader();
    vcpu_renew_asid(vcpu);
    exit = backend_run_model(vcpu);
    mitigations_before_loader();
    store(vcpu, sandbox);
    vcpu_select_again(loader);

    if (exit.kind == MODEL_CALLED)
        return EPHOR_SANDBOX_CALLED;
    vcpu_note(loader, WORK_LOOK);
    if (model_was_interrupted(exit))
        return EPHOR_SANDBOX_INTERRUPTED;
    return exit.kind == MODEL_FAULTED ? (int64_t)exit.detail : EPHOR_SANDBOX_STRAYED;
}

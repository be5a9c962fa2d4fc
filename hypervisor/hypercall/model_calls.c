/* The control hypercalls with which the loader builds a partition's device model, and drives it. */
#include "hypervisor/hypercall/call.h"

int64_t call_model_map(const struct call *call)
{
    struct ephor_share share;

    if (!call_read_share(call, &share) || call->arguments[2] > 1)
        return EPHOR_E_INVALID;
    return model_map(call->target, &share, call->arguments[2]);
}

int64_t call_model_start(const struct call *call)
{
    struct ephor_model start;

    if (!call_read(call, call->arguments[1], &start, sizeof(start)))
        return EPHOR_E_INVALID;
    /*
     * Not while the vCPUs may be leaving for good: one that has gone could not release its model
     * vCPU.
     */
    if (!call_target_is(call, EPHOR_STATE_NEW) && !call_target_is(call, EPHOR_STATE_PAUSED))
        return EPHOR_E_STATE;
    return model_start(call->target, &start);
}

int64_t call_model_command(const struct call *call)
{
    struct model_space *model = &call->target->model;
    enum model_command_state state = atomic_get(&model->command_state);

    if (!model->exchange_area || call_target_is(call, EPHOR_STATE_NEW) ||
        call_target_is(call, EPHOR_STATE_DYING))
        return EPHOR_E_STATE;
    if (state == MODEL_COMMAND_DONE) {
        model->command_state = MODEL_COMMAND_NONE;
        return atomic_get(&model->failed) ? EPHOR_E_STATE : (int64_t)model->command_value;
    }
    if (state == MODEL_COMMAND_NONE) {
        model->command_value = call->arguments[1];
        atomic_set(&model->command_state, MODEL_COMMAND_POSTED);
        vcpu_request(call->target->vcpus[0], WORK_COMMAND);
    }
    return EPHOR_E_AGAIN;
}

int64_t call_sandbox_run(const struct call *call)
{
    struct ephor_sandbox sandbox;
    int64_t end;

    if (!call_read(call, call->arguments[0], &sandbox, sizeof(sandbox)))
        return EPHOR_E_INVALID;
    end = model_run_sandbox(call->caller, &sandbox, call->arguments[1], call->arguments[2]);
    return call_return(call, call->arguments[0], &sandbox, sizeof(sandbox)) ? EPHOR_E_INVALID : end;
}

int64_t call_work_post(const struct call *call)
{
    if (call->arguments[1] >= call->target->vcpu_count)
        return EPHOR_E_INVALID;
    if (!partition_has_started(call->target))
        return EPHOR_E_STATE;
    vcpu_request(call->target->vcpus[call->arguments[1]], WORK_MODEL);
    return 0;
}

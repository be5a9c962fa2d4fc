/* The calls of a device model. None names a partition: each acts on the model's own. */
#include "hypervisor/model/model.h"

#include "ephor/pc.h"
#include "hypervisor/assign/devices.h"
#include "hypervisor/bus/bus.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/pc/wiring.h"
#include "hypervisor/vcpu/backend.h"
#include "lib/bounds.h"

static int64_t send_msi(struct partition *partition, uint64_t address, uint64_t data)
{
    struct apic_message message;

    if (apic_message_from_msi(&message, address, (uint32_t)data))
        irq_send(partition, NULL, &message);
    return 0;
}

static NOINLINE int64_t set_line(struct partition *partition, uint64_t line, uint64_t level,
                                 bool withdraw)
{
    if (line > EPHOR_PC_PIT_CUT_LINE || level > 1)
        return EPHOR_E_INVALID;
    if (withdraw) {
        spin_lock(&partition->pc.lock);
        pic_withdraw(&partition->pc.pic, (unsigned)line);
        spin_unlock(&partition->pc.lock);
    }
    intx_set_model_line(partition, (unsigned)bounds_mask(line, EPHOR_PC_PIT_CUT_LINE + 1), level);
    return 0;
}

static int64_t ask_loader(struct vcpu *vcpu, const uint64_t *gprs)
{
    const uint64_t arguments[] = {gprs[EPHOR_RDI], gprs[EPHOR_RSI], gprs[EPHOR_RDX],
                                  gprs[EPHOR_RCX]};
    int64_t result = EPHOR_E_INVALID;

    loader_ask(vcpu, gprs[EPHOR_RAX], arguments, &result);
    backend_select(vcpu->model);
    return result;
}

int64_t model_serve_call(struct vcpu *vcpu)
{
    const uint64_t *gprs = vcpu->model->gprs;

    if (gprs[EPHOR_RAX] >= EPHOR_MODEL_FIRST_LOADER_CALL)
        return ask_loader(vcpu, gprs);
    switch (gprs[EPHOR_RAX]) {
    case EPHOR_MODEL_SEND_MSI:
        return send_msi(vcpu->partition, gprs[EPHOR_RDI], gprs[EPHOR_RSI]);
    case EPHOR_MODEL_SET_LINE:
        return set_line(vcpu->partition, gprs[EPHOR_RDI], gprs[EPHOR_RSI], gprs[EPHOR_RDX]);
    case EPHOR_MODEL_ACCESS:
        return pc_access_own(vcpu, (struct ephor_request){gprs[EPHOR_RDI], gprs[EPHOR_RSI],
                                                          .kind = (uint32_t)gprs[EPHOR_RDX]});
    case EPHOR_MODEL_IS_RAM:
        return guest_memory_covers(&vcpu->partition->memory, gprs[EPHOR_RDI], 1, gprs[EPHOR_RSI]) ||
               guest_memory_is_released(&vcpu->partition->memory, gprs[EPHOR_RDI]);
    default:
        return EPHOR_E_UNKNOWN;
    }
}

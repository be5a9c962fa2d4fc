/* Has the device model carry out an instruction, and gives the vCPU the result. */
#include "hypervisor/cpu/offer.h"
#include "hypervisor/emulate/emulate.h"
#include "hypervisor/model/model.h"
#include "hypervisor/vcpu/control_registers.h"
#include "hypervisor/vcpu/event.h"
#include "lib/x86_bits.h"

/* What an instruction or a task switch can raise. */
#define FAULTS                                                                                     \
    (BIT(VECTOR_DE) | BIT(VECTOR_TS) | BIT(VECTOR_NP) | BIT(VECTOR_SS) | BIT(VECTOR_GP) |          \
     BIT(VECTOR_PF) | BIT(VECTOR_AC))

void emulate_ask_model(struct vcpu *vcpu, struct ephor_emulation *request)
{
    vcpu_read_registers(vcpu, &request->state);
    request->cpl = (uint8_t)vcpu_get(vcpu, REGISTER_CPL);
    request->address_bits = (uint8_t)offer.address_bits;
    request->has_huge_pages = !!(offer.cpuid.extended[XLEAF_FEATURES].edx & CPUID_X1_EDX_PAGE1GB);
    model_exchange(vcpu, EPHOR_SPACE_EMULATION, request, sizeof(*request));
}

void emulate_raise_fault(struct vcpu *vcpu, const struct ephor_emulation *answer)
{
    uint8_t vector = answer->fault % EXCEPTION_COUNT;

    if (vector == VECTOR_PF)
        vcpu_set(vcpu, REGISTER_CR2, answer->fault_address);
    event_raise(vcpu, FAULTS & BIT(vector) ? vector : VECTOR_GP, (uint16_t)answer->fault_code);
}

COLD enum ephor_emulation_result
emulate_by_model(struct vcpu *vcpu, enum ephor_emulation_cause cause, unsigned port_size)
{
    struct ephor_emulation request = {.cause = (uint8_t)cause, .port_size = (uint8_t)port_size};
    const struct ephor_vcpu_state *state = &request.state;
    uint64_t other_flags = vcpu_get(vcpu, REGISTER_RFLAGS) & ~RFLAGS_ARITHMETIC;

    emulate_ask_model(vcpu, &request);
    if (request.result < EPHOR_EMULATION_FAULT || request.result > EPHOR_EMULATION_DONE)
        return request.result == EPHOR_EMULATION_RETRY ? request.result : EPHOR_EMULATION_REFUSED;
    if (state->cr0 != vcpu_get(vcpu, REGISTER_CR0) &&
        !control_registers_write_cr0(vcpu, state->cr0)) {
        event_raise(vcpu, VECTOR_GP, 0);
        return EPHOR_EMULATION_FAULT;
    }
    /* Copy the registers even on a fault: the earlier iterations of a REP instruction count. */
    for (unsigned reg = 0; reg < EPHOR_GPR_COUNT; reg++)
        vcpu_set(vcpu, reg, state->gprs[reg]);
    vcpu_set(vcpu, REGISTER_RIP, state->rip);
    vcpu_set(vcpu, REGISTER_RFLAGS, other_flags | (state->rflags & RFLAGS_ARITHMETIC));
    if (request.result == EPHOR_EMULATION_FAULT)
        emulate_raise_fault(vcpu, &request);
    return request.result;
}

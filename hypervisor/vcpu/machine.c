/* The instruction emulator's view of a vCPU. Device access is in pc/bus.c. */
#include "hypervisor/emulate/machine.h"

#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/backend.h"
#include "hypervisor/vcpu/control_registers.h"
#include "hypervisor/vcpu/cpuid.h"

#define CR8_SHIFT   4 /* CR8 is the upper half of the TPR */
#define CR8_HIGHEST 15

uint64_t machine_get(struct vcpu *vcpu, unsigned reg)
{
    if (reg < EPHOR_GPR_COUNT && reg != EPHOR_RSP)
        return vcpu->gprs[reg];
    return reg == REGISTER_EFER ? vcpu->efer : backend_get(vcpu, reg);
}

void machine_set(struct vcpu *vcpu, unsigned reg, uint64_t value)
{
    if (reg < EPHOR_GPR_COUNT && reg != EPHOR_RSP) {
        vcpu->gprs[reg] = value;
    } else if (reg == REGISTER_EFER) {
        vcpu->efer = value;
        backend.set_efer(vcpu, value);
    } else {
        backend_set(vcpu, reg, value);
    }
}

struct ephor_segment machine_segment(struct vcpu *vcpu, enum ephor_segment_id id)
{
    return backend_get_segment(vcpu, id);
}

unsigned machine_cpl(struct vcpu *vcpu)
{
    return backend_get_cpl(vcpu);
}

unsigned machine_address_bits(void)
{
    return cpuid_offer.address_bits;
}

bool machine_has_huge_pages(void)
{
    return cpuid_offer.has_huge_pages;
}

uint64_t machine_read_cr(struct vcpu *vcpu, unsigned number)
{
    if (number == 8)
        return lapic_get_tpr(&vcpu->lapic) >> CR8_SHIFT;
    return backend_get(vcpu, number == 0 ? REGISTER_CR0 : REGISTER_CR4);
}

static bool write_cr8(struct vcpu *vcpu, uint64_t value)
{
    if (value > CR8_HIGHEST)
        return false;
    lapic_set_tpr(&vcpu->lapic, (uint8_t)(value << CR8_SHIFT));
    vcpu_note(vcpu, WORK_DELIVER);
    return true;
}

bool machine_write_cr(struct vcpu *vcpu, unsigned number, uint64_t value)
{
    bool legal;

    if (number == 0)
        legal = control_registers_write_cr0(vcpu, value);
    else if (number == 4)
        legal = control_registers_write_cr4(vcpu, value);
    else
        legal = write_cr8(vcpu, value);
    if (!legal)
        event_raise(vcpu, VECTOR_GP, 0);
    return legal;
}

void *machine_ram(struct vcpu *vcpu, uint64_t gpa, bool write)
{
    return guest_memory_find(&vcpu->partition->memory, gpa, write);
}

void machine_raise(struct vcpu *vcpu, uint8_t vector, uint32_t error_code)
{
    event_raise(vcpu, vector, error_code);
}

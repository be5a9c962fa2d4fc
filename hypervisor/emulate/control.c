/* MOV with a control register, where the CPU has not decoded it. The loader needs this too. */
#include "hypervisor/emulate/emulate.h"
#include "hypervisor/emulate/fetch.h"
#include "hypervisor/vcpu/control_registers.h"
#include "hypervisor/vcpu/event.h"
#include "lib/x86_bits.h"

/* The first byte of an opcode is lowest. A ModRM byte follows. */
#define OPCODE_MOV_FROM_CR 0x200f
#define OPCODE_MOV_TO_CR   0x220f
#define MOV_SIZE           3

/* No exit is asked for on reads of CR2 and CR3, but QEMU 10 exits on them as on reads of CR0. */
#define CRS_WRITTEN (BIT(0) | BIT(4) | BIT(8))
#define CRS_READ    (CRS_WRITTEN | BIT(2) | BIT(3))

enum ephor_emulation_result emulate_control_register(struct vcpu *vcpu)
{
    struct fetched code = fetch_opcode(vcpu);
    bool write = (uint16_t)code.opcode == OPCODE_MOV_TO_CR;
    unsigned modrm = code.opcode >> 16;
    /* AMD lets 32-bit code reach CR8 as CR0 with a LOCK prefix (APM volume 3, "MOV CRn"). */
    unsigned number = (modrm >> 3 & 7) | ((code.rex & REX_R) || code.is_locked ? 8 : 0);
    unsigned gpr = (modrm & 7) | (code.rex & REX_B ? EPHOR_R8 : 0);
    uint64_t rip = vcpu_get(vcpu, REGISTER_RIP) + code.prefixes + MOV_SIZE;

    if (code.count < MOV_SIZE || (!write && (uint16_t)code.opcode != OPCODE_MOV_FROM_CR))
        return emulate_by_model(vcpu, EPHOR_EMULATE_CONTROL, 0);
    if (!((write ? CRS_WRITTEN : CRS_READ) & BIT(number)))
        return EPHOR_EMULATION_RETRY;
    if (!vcpu_is_64_bit(vcpu))
        rip = (uint32_t)rip;
    if (vcpu_get(vcpu, REGISTER_CPL) != 0 || !control_registers_move(vcpu, number, gpr, write)) {
        event_raise(vcpu, VECTOR_GP, 0);
        return EPHOR_EMULATION_FAULT;
    }
    vcpu_set(vcpu, REGISTER_RIP, rip);
    return EPHOR_EMULATION_DONE;
}

/* The instructions that read and write control registers. */
#include "hypervisor/emulate/operand.h"
#include "hypervisor/vcpu/control_registers.h"
#include "lib/x86_bits.h"

/* The "machine status word" that LMSW loads. */
#define CR0_MSW (CR0_PE | CR0_MP | CR0_EM | CR0_TS)

static enum emulate_result control_write(const struct emulation *emulation, unsigned number,
                                         uint64_t value)
{
    if (!control_registers_write(emulation->vcpu, number, value))
        return EMULATE_FAULT;
    return emulation_finish(emulation);
}

static enum emulate_result control_read(const struct emulation *emulation, unsigned number)
{
    emulation_set_register(emulation, emulation->instruction.rm, emulation->instruction.size,
                           control_registers_read(emulation->vcpu, number));
    return emulation_finish(emulation);
}

static uint64_t control_source_register(const struct emulation *emulation)
{
    const struct instruction *instruction = &emulation->instruction;

    return vcpu_get(emulation->vcpu, instruction->rm) & byte_mask(instruction->size);
}

/* LMSW can set PE, but not clear it. */
static enum emulate_result control_load_msw(const struct emulation *emulation, uint64_t msw)
{
    uint64_t kept = control_registers_read(emulation->vcpu, 0) & (~CR0_MSW | CR0_PE);

    return control_write(emulation, 0, kept | (msw & CR0_MSW));
}

/* LMSW or SMSW with a memory operand. */
static enum emulate_result control_move_msw(const struct emulation *emulation)
{
    bool load = emulation->instruction.operation == OP_LMSW;
    struct operand operand;
    enum emulate_result result =
        operand_locate(emulation, emulation->instruction.segment, operand_offset(emulation),
                       load ? ACCESS_READ : ACCESS_WRITE, &operand);

    if (result != EMULATE_DONE)
        return result;
    if (load)
        return control_load_msw(emulation, operand_read(emulation, &operand));
    operand_write(emulation, &operand, control_registers_read(emulation->vcpu, 0));
    return emulation_finish(emulation);
}

/* Nobody asks for reads of CR2 and CR3, but QEMU 10 exits for them as for CR0. */
static bool instruction_is_intercepted(const struct instruction *instruction)
{
    const uint64_t written = BIT(0) | BIT(4) | BIT(8);

    if (instruction->operation == OP_MOV_FROM_CR)
        return (written | BIT(2) | BIT(3)) & BIT(instruction->reg);
    if (instruction->operation == OP_MOV_TO_CR)
        return written & BIT(instruction->reg);
    return instruction->operation >= OP_CLTS;
}

static bool control_is_permitted(const struct emulation *emulation)
{
    return emulation->paging.cpl == 0 ||
           (emulation->instruction.operation == OP_SMSW && !(emulation->paging.cr4 & CR4_UMIP));
}

enum emulate_result emulate_control_register(struct vcpu *vcpu)
{
    struct emulation emulation;
    const struct instruction *instruction = &emulation.instruction;
    enum emulate_result result = emulation_decode(&emulation, vcpu);

    if (result != EMULATE_DONE)
        return result;
    if (!instruction_is_intercepted(instruction))
        return EMULATE_RETRY;
    if (!control_is_permitted(&emulation))
        return emulation_raise(&emulation, VECTOR_GP, 0);
    if (instruction->has_memory)
        return control_move_msw(&emulation);

    switch (instruction->operation) {
    case OP_MOV_FROM_CR:
        return control_read(&emulation, instruction->reg);
    case OP_MOV_TO_CR:
        return control_write(&emulation, instruction->reg, control_source_register(&emulation));
    case OP_CLTS:
        return control_write(&emulation, 0, control_registers_read(vcpu, 0) & ~CR0_TS);
    case OP_LMSW:
        return control_load_msw(&emulation, control_source_register(&emulation));
    default:
        return control_read(&emulation, 0);
    }
}

/*
 * Instructions on device memory. Root mode carries out plain moves and string moves. For any other
 * it makes only the accesses, and the device model decodes and computes: see ephor/instruction.h.
 */
#include "ephor/instruction.h"
#include "hypervisor/emulate/operand.h"
#include "hypervisor/emulate/string_ops.h"
#include "hypervisor/model/model.h"
#include "lib/x86_bits.h"

#define OPERANDS  2
#define HIGH_BYTE 0xff00ULL

static void move_to_register(const struct emulation *emulation, uint64_t value)
{
    const struct instruction *instruction = &emulation->instruction;

    if (instruction->high_byte) {
        uint64_t rest = vcpu_get(emulation->vcpu, instruction->reg) & ~HIGH_BYTE;

        vcpu_set(emulation->vcpu, instruction->reg, rest | (value << 8 & HIGH_BYTE));
    } else {
        emulation_set_register(emulation, instruction->reg, instruction->register_size, value);
    }
}

static enum emulate_result move(const struct emulation *emulation)
{
    const struct instruction *instruction = &emulation->instruction;
    uint64_t value = instruction->has_immediate ? instruction->immediate
                                                : vcpu_get(emulation->vcpu, instruction->reg);
    struct operand operand;
    enum emulate_result result =
        operand_locate(emulation, instruction->segment, operand_offset(emulation),
                       instruction->memory_first ? ACCESS_WRITE : ACCESS_READ, &operand);

    if (result != EMULATE_DONE)
        return result;
    if (!operand_touches_device(&operand))
        return EMULATE_RETRY;
    if (instruction->memory_first)
        operand_write(emulation, &operand, instruction->high_byte ? value >> 8 : value);
    else
        move_to_register(emulation, operand_read(emulation, &operand));
    return emulation_finish(emulation);
}

static enum emulate_result ask_for_plan(struct emulation *emulation, struct ephor_instruction *plan)
{
    struct vcpu *vcpu = emulation->vcpu;
    bool wide_stack = vcpu_segment(vcpu, EPHOR_SS).attributes & EPHOR_SEGMENT_DB;
    enum emulate_result result = EMULATE_DONE;

    while (result == EMULATE_DONE) {
        *plan = (struct ephor_instruction){
            .rip = emulation->rip,
            .rflags = emulation->paging.rflags,
            .cr0 = emulation->paging.cr0,
            .cr4 = emulation->paging.cr4,
            .byte_count = (uint8_t)emulation->fetched,
            .code_size = (uint8_t)emulation->code_size,
            .stack_size = (uint8_t)(emulation->code_size == 8 ? 8 : 2 << wide_stack),
        };
        for (unsigned reg = 0; reg < EPHOR_GPR_COUNT; reg++)
            plan->gprs[reg] = vcpu_get(vcpu, reg);
        memcpy(plan->bytes, emulation->bytes, emulation->fetched);
        model_exchange(vcpu, EPHOR_SPACE_INSTRUCTION, plan, sizeof(*plan));
        if (plan->answer != EPHOR_INSTRUCTION_TRUNCATED ||
            emulation->fetched >= INSTRUCTION_MAX_LENGTH)
            return plan->answer == EPHOR_INSTRUCTION_PLANNED ? EMULATE_DONE : EMULATE_REFUSED;
        result = emulation_fetch(emulation);
    }
    return result;
}

/* Whatever the model names, it gets only what the instruction itself would be allowed. */
static enum emulate_result locate_operands(struct emulation *emulation,
                                           const struct ephor_operand *named,
                                           struct operand *operands)
{
    enum emulate_result result = EMULATE_DONE;
    bool on_device = false;

    emulation->instruction.address_size = sizeof(uint64_t);
    for (unsigned i = 0; i < OPERANDS && named[i].size && result == EMULATE_DONE; i++) {
        if (named[i].size > EPHOR_MAX_OPERAND || named[i].segment > EPHOR_GS)
            return EMULATE_REFUSED;
        emulation->instruction.size = named[i].size;
        result =
            operand_locate(emulation, named[i].segment, emulation_wrap(emulation, named[i].offset),
                           named[i].is_written ? ACCESS_WRITE : ACCESS_READ, &operands[i]);
        on_device |= operand_touches_device(&operands[i]);
    }
    /* RAM is left to the CPU, which can make the access atomic. */
    return result == EMULATE_DONE && !on_device ? EMULATE_RETRY : result;
}

static void take_registers(const struct emulation *emulation, const struct ephor_instruction *done)
{
    for (unsigned reg = 0; reg < EPHOR_GPR_COUNT; reg++)
        vcpu_set(emulation->vcpu, reg, done->gprs[reg]);
    vcpu_set(emulation->vcpu, REGISTER_RIP, emulation_wrap(emulation, done->rip));
    vcpu_set(emulation->vcpu, REGISTER_RFLAGS,
             (emulation->paging.rflags & ~RFLAGS_ARITHMETIC) | (done->rflags & RFLAGS_ARITHMETIC));
}

static COLD enum emulate_result emulate_with_model(struct emulation *emulation)
{
    struct ephor_instruction shared;
    struct operand operands[OPERANDS] = {0};
    bool is_written[OPERANDS];
    enum emulate_result result = ask_for_plan(emulation, &shared);

    if (result == EMULATE_DONE)
        result = locate_operands(emulation, shared.operands, operands);
    if (result != EMULATE_DONE)
        return result;
    for (unsigned i = 0; i < OPERANDS; i++) {
        is_written[i] = shared.operands[i].is_written;
        if (shared.operands[i].is_read)
            operand_transfer(emulation, &operands[i], shared.operands[i].data, false);
    }
    shared.has_data = true;
    model_exchange(emulation->vcpu, EPHOR_SPACE_INSTRUCTION, &shared, sizeof(shared));
    if (shared.answer == EPHOR_INSTRUCTION_DIVIDE_ERROR)
        return emulation_raise(emulation, VECTOR_DE, 0);
    if (shared.answer != EPHOR_INSTRUCTION_DONE && shared.answer != EPHOR_INSTRUCTION_REPEATS)
        return emulation_raise(emulation, VECTOR_GP, 0);
    for (unsigned i = 0; i < OPERANDS; i++) {
        if (is_written[i])
            operand_transfer(emulation, &operands[i], shared.operands[i].data, true);
    }
    take_registers(emulation, &shared);
    return shared.answer == EPHOR_INSTRUCTION_DONE ? EMULATE_DONE : EMULATE_PARTIAL;
}

NOINLINE enum emulate_result emulate_mmio(struct vcpu *vcpu)
{
    struct emulation emulation;
    enum emulate_result result = emulation_decode(&emulation, vcpu);

    if (result != EMULATE_DONE)
        return result;
    switch (emulation.instruction.operation) {
    case OP_UNKNOWN:
        return emulate_with_model(&emulation);
    case OP_MOV:
        return move(&emulation);
    case OP_MOVS ... OP_LODS:
        return string_execute(&emulation);
    default:
        /* Among these are INS and OUTS: on this exit the CPU has not checked their port. */
        return EMULATE_REFUSED;
    }
}

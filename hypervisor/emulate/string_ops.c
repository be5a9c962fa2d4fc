/* The string instructions. The registers are brought up to date after each element. */
#include "hypervisor/emulate/string_ops.h"

#include "hypervisor/emulate/operand.h"
#include "hypervisor/pc/bus.h"
#include "lib/x86_bits.h"

static bool operation_uses_rsi(enum operation operation)
{
    return operation == OP_MOVS || operation == OP_LODS || operation == OP_OUTS;
}

static bool operation_uses_rdi(enum operation operation)
{
    return operation == OP_MOVS || operation == OP_STOS || operation == OP_INS;
}

static uint16_t string_port(const struct emulation *emulation)
{
    return (uint16_t)vcpu_get(emulation->vcpu, EPHOR_RDX);
}

static void string_advance(const struct emulation *emulation, unsigned reg)
{
    uint64_t size = emulation->instruction.size;
    uint64_t offset = vcpu_get(emulation->vcpu, reg);

    emulation_set_register(emulation, reg, emulation->instruction.address_size,
                           emulation->paging.rflags & RFLAGS_DF ? offset - size : offset + size);
}

static uint64_t string_take(const struct emulation *emulation, const struct operand *source)
{
    const struct instruction *instruction = &emulation->instruction;

    if (instruction->operation == OP_INS)
        return pc_port_read(emulation->vcpu, string_port(emulation), instruction->size);
    if (instruction->operation == OP_STOS)
        return vcpu_get(emulation->vcpu, EPHOR_RAX);
    string_advance(emulation, EPHOR_RSI);
    return operand_read(emulation, source);
}

static void string_put(const struct emulation *emulation, const struct operand *destination,
                       uint64_t value)
{
    const struct instruction *instruction = &emulation->instruction;

    if (instruction->operation == OP_OUTS) {
        pc_port_write(emulation->vcpu, string_port(emulation), instruction->size, (uint32_t)value);
    } else if (instruction->operation == OP_LODS) {
        emulation_set_register(emulation, EPHOR_RAX, instruction->size, value);
    } else {
        string_advance(emulation, EPHOR_RDI);
        operand_write(emulation, destination, value);
    }
}

/* Moves one element. If no device has a part in that, it is left to the CPU: EMULATE_RETRY. */
static enum emulate_result string_step(const struct emulation *emulation)
{
    enum operation operation = emulation->instruction.operation;
    bool device = operation == OP_INS || operation == OP_OUTS;
    struct operand source = {0};
    struct operand destination = {0};

    if (operation_uses_rsi(operation)) {
        enum emulate_result result =
            operand_locate(emulation, emulation->instruction.segment,
                           vcpu_get(emulation->vcpu, EPHOR_RSI), ACCESS_READ, &source);

        if (result != EMULATE_DONE)
            return result;
        device |= operand_touches_device(&source);
    }
    if (operation_uses_rdi(operation)) {
        enum emulate_result result = operand_locate(
            emulation, EPHOR_ES, vcpu_get(emulation->vcpu, EPHOR_RDI), ACCESS_WRITE, &destination);

        if (result != EMULATE_DONE)
            return result;
        device |= operand_touches_device(&destination);
    }
    if (!device)
        return EMULATE_RETRY;
    string_put(emulation, &destination, string_take(emulation, &source));
    return EMULATE_DONE;
}

enum emulate_result string_execute(const struct emulation *emulation)
{
    const struct instruction *instruction = &emulation->instruction;
    /* Single-stepping traps after every iteration. */
    unsigned limit = emulation->paging.rflags & RFLAGS_TF ? 1 : STRING_MAX_ITERATIONS;
    uint64_t count = 1;

    if (instruction->repeat)
        count = vcpu_get(emulation->vcpu, EPHOR_RCX) & byte_mask(instruction->address_size);

    for (unsigned done = 0; done < count; done++) {
        if (done == limit || (done && vcpu_is_wanted(emulation->vcpu)))
            return EMULATE_PARTIAL;

        enum emulate_result result = string_step(emulation);

        if (result != EMULATE_DONE)
            return result == EMULATE_FAULT || done == 0 ? result : EMULATE_PARTIAL;
        if (instruction->repeat)
            emulation_set_register(emulation, EPHOR_RCX, instruction->address_size,
                                   count - done - 1);
    }
    return emulation_finish(emulation);
}

enum emulate_result emulate_string_io(struct vcpu *vcpu, unsigned size, bool input)
{
    struct emulation emulation;
    enum emulate_result result = emulation_decode(&emulation, vcpu);

    if (result != EMULATE_DONE)
        return result;
    if (emulation.instruction.operation != (input ? OP_INS : OP_OUTS) ||
        emulation.instruction.size != size)
        return EMULATE_RETRY;
    return string_execute(&emulation);
}

/* The instructions with which kernels reach device memory: moves, simple arithmetic and tests. */
#include "hypervisor/emulate/operand.h"
#include "hypervisor/emulate/string_ops.h"
#include "lib/x86_bits.h"

#define ARITHMETIC_FLAGS (RFLAGS_CF | RFLAGS_PF | RFLAGS_AF | RFLAGS_ZF | RFLAGS_SF | RFLAGS_OF)
#define HIGH_BYTE        0xff00ULL

/* The operand that is not memory: the immediate or the register. */
static uint64_t mmio_other_operand(const struct emulation *emulation)
{
    const struct instruction *instruction = &emulation->instruction;
    uint64_t value = instruction->has_immediate ? instruction->immediate
                                                : vcpu_get(emulation->vcpu, instruction->reg);

    return (instruction->high_byte ? value >> 8 : value) & byte_mask(instruction->register_size);
}

static void mmio_set_register(const struct emulation *emulation, uint64_t value)
{
    const struct instruction *instruction = &emulation->instruction;

    if (instruction->high_byte) {
        uint64_t rest = vcpu_get(emulation->vcpu, instruction->reg) & ~HIGH_BYTE;

        vcpu_set(emulation->vcpu, instruction->reg, rest | (value << 8 & HIGH_BYTE));
    } else {
        emulation_set_register(emulation, instruction->reg, instruction->register_size, value);
    }
}

static void mmio_set_flags(const struct emulation *emulation, uint64_t affected, uint64_t flags)
{
    vcpu_set(emulation->vcpu, REGISTER_RFLAGS, (emulation->paging.rflags & ~affected) | flags);
}

/* Computes `left` OPERATION `right`, and sets the flags. */
static uint64_t mmio_calculate(const struct emulation *emulation, uint64_t left, uint64_t right)
{
    unsigned size = emulation->instruction.size;
    uint64_t sign = BIT(8 * size - 1);
    uint64_t carries = 0; /* bit N: a carry or borrow out of bit N */
    uint64_t result = 0;

    switch (emulation->instruction.operation) {
    case OP_ADD:
        result = left + right;
        carries = (left & right) | ((left | right) & ~result);
        break;
    case OP_SUB:
    case OP_CMP:
        result = left - right;
        carries = (~left & right) | ((~left | right) & result);
        break;
    case OP_OR:
        result = left | right;
        break;
    case OP_XOR:
        result = left ^ right;
        break;
    default:
        result = left & right;
        break;
    }
    result &= byte_mask(size);

    /* An overflow is a carry into the sign bit without one out of it, or the reverse. */
    mmio_set_flags(emulation, ARITHMETIC_FLAGS,
                   (carries & sign ? RFLAGS_CF : 0) | (carries & BIT(3) ? RFLAGS_AF : 0) |
                       ((carries ^ carries << 1) & sign ? RFLAGS_OF : 0) |
                       (result & sign ? RFLAGS_SF : 0) | (result ? 0 : RFLAGS_ZF) |
                       (__builtin_parity((uint8_t)result) ? 0 : RFLAGS_PF));
    return result;
}

static bool instruction_writes_memory(const struct instruction *instruction)
{
    return instruction->memory_first && instruction->operation < OP_CMP;
}

static void mmio_arithmetic(const struct emulation *emulation, const struct operand *operand)
{
    const struct instruction *instruction = &emulation->instruction;
    uint64_t other = mmio_other_operand(emulation);
    uint64_t memory = operand_read(emulation, operand);
    uint64_t result = instruction->memory_first ? mmio_calculate(emulation, memory, other)
                                                : mmio_calculate(emulation, other, memory);

    if (instruction_writes_memory(instruction))
        operand_write(emulation, operand, result);
    else if (instruction->operation < OP_CMP)
        mmio_set_register(emulation, result);
}

static void mmio_exchange(const struct emulation *emulation, const struct operand *operand)
{
    uint64_t memory = operand_read(emulation, operand);

    operand_write(emulation, operand, mmio_other_operand(emulation));
    mmio_set_register(emulation, memory);
}

static void mmio_test_bit(const struct emulation *emulation, const struct operand *operand)
{
    uint64_t bit = mmio_other_operand(emulation) % (8ULL * emulation->instruction.size);

    mmio_set_flags(emulation, RFLAGS_CF,
                   operand_read(emulation, operand) & BIT(bit) ? RFLAGS_CF : 0);
}

static void mmio_execute(const struct emulation *emulation, const struct operand *operand)
{
    const struct instruction *instruction = &emulation->instruction;

    if (instruction->operation == OP_MOV && instruction->memory_first)
        operand_write(emulation, operand, mmio_other_operand(emulation));
    else if (instruction->operation == OP_MOV)
        mmio_set_register(emulation, operand_read(emulation, operand));
    else if (instruction->operation == OP_MOVSX)
        mmio_set_register(emulation,
                          sign_extend(operand_read(emulation, operand), instruction->size));
    else if (instruction->operation == OP_XCHG)
        mmio_exchange(emulation, operand);
    else if (instruction->operation == OP_BT)
        mmio_test_bit(emulation, operand);
    else
        mmio_arithmetic(emulation, operand);
}

static uint64_t mmio_offset(const struct emulation *emulation)
{
    const struct instruction *instruction = &emulation->instruction;
    uint64_t offset = operand_offset(emulation);

    /* A bit number in a register is signed, and may reach beyond the operand. */
    if (instruction->operation == OP_BT && !instruction->has_immediate) {
        int64_t bit = (int64_t)sign_extend(mmio_other_operand(emulation), instruction->size);

        offset += align_down((uint64_t)(bit >> 3), instruction->size);
    }
    return offset;
}

NOINLINE enum emulate_result emulate_mmio(struct vcpu *vcpu)
{
    struct emulation emulation;
    const struct instruction *instruction = &emulation.instruction;
    struct operand operand;
    enum emulate_result result = emulation_decode(&emulation, vcpu);

    if (result != EMULATE_DONE)
        return result;
    /* Not INS and OUTS: on this exit the CPU has not checked the permission for their port. */
    if (instruction->operation == OP_UNKNOWN || instruction->operation > OP_LODS)
        return EMULATE_REFUSED;
    if (instruction->operation >= OP_MOVS)
        return string_execute(&emulation);

    enum access access = instruction_writes_memory(instruction) ? ACCESS_WRITE : ACCESS_READ;

    result =
        operand_locate(&emulation, instruction->segment, mmio_offset(&emulation), access, &operand);
    if (result != EMULATE_DONE)
        return result;
    /* RAM is left to the CPU, which can make the access atomic. */
    if (!operand_touches_device(&operand))
        return EMULATE_RETRY;
    mmio_execute(&emulation, &operand);
    return emulation_finish(&emulation);
}

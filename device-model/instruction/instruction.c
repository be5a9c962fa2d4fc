/* Which memory and ports an instruction uses, and which part of the emulator executes it. */
#include "device-model/instruction/instruction.h"

static uint64_t effective_address(const struct execution *execution, const struct decoded *decoded)
{
    const struct instruction *instruction = &decoded->instruction;
    uint64_t offset = instruction->displacement;

    if (instruction->base == ADDRESS_RIP)
        offset += execution->rip + instruction->length;
    else if (instruction->base != ADDRESS_NONE)
        offset += execution->gprs[instruction->base];
    if (instruction->index != ADDRESS_NONE)
        offset += execution->gprs[instruction->index] << instruction->scale_shift;

    /* POP moves the stack pointer before it finds its destination. */
    if (decoded->form->action == ACTION_POP && instruction->base == EPHOR_RSP)
        offset += instruction->size;
    if (decoded->form->flags & BIT_STRING) {
        int64_t bit = (int64_t)sign_extend(execution->gprs[instruction->reg], instruction->size);

        offset += align_down((uint64_t)(bit >> 3), instruction->size);
    }
    return offset;
}

static struct operand operand_at(const struct instruction *instruction, uint8_t segment,
                                 uint64_t offset, unsigned address_size, unsigned access)
{
    return (struct operand){
        .offset = offset & byte_mask(address_size),
        .segment = segment,
        .size = instruction->size,
        .is_read = !!(access & READS),
        .is_written = !!(access & WRITES),
    };
}

bool instruction_repeats_never(const struct execution *execution, const struct decoded *decoded)
{
    const struct instruction *instruction = &decoded->instruction;

    return forms_is_string(decoded->form) && instruction->repeat &&
           !(execution->gprs[EPHOR_RCX] & byte_mask(instruction->address_size));
}

/* A move has its source first. A comparison has the operand at RDI first. */
static void plan_string(struct execution *execution, const struct decoded *decoded)
{
    const struct instruction *instruction = &decoded->instruction;
    enum action action = decoded->form->action;
    const uint64_t *gprs = execution->gprs;
    unsigned size = instruction->address_size;
    struct operand *next = execution->operands;

    if (action == ACTION_CMPS || action == ACTION_SCAS)
        *next++ = operand_at(instruction, EPHOR_ES, gprs[EPHOR_RDI], size, READS);
    if (action == ACTION_INS)
        *next++ = operand_at(instruction, OPERAND_PORT, gprs[EPHOR_RDX], sizeof(uint16_t), READS);
    if (decoded->form->flags & AT_RSI)
        *next++ = operand_at(instruction, instruction->segment, gprs[EPHOR_RSI], size, READS);
    if (action == ACTION_OUTS)
        *next = operand_at(instruction, OPERAND_PORT, gprs[EPHOR_RDX], sizeof(uint16_t), WRITES);
    if (action == ACTION_INS || action == ACTION_MOVS || action == ACTION_STOS)
        *next = operand_at(instruction, EPHOR_ES, gprs[EPHOR_RDI], size, WRITES);
}

/* The operand that ModRM names comes first, and the stack's second. */
void instruction_plan(struct execution *execution, const struct decoded *decoded)
{
    const struct instruction *instruction = &decoded->instruction;
    enum action action = decoded->form->action;
    uint64_t stack = execution->gprs[EPHOR_RSP];

    if (forms_is_string(decoded->form))
        plan_string(execution, decoded);
    if (!instruction->has_memory)
        return;
    execution->operands[0] =
        operand_at(instruction, instruction->segment, effective_address(execution, decoded),
                   instruction->address_size, decoded->form->flags);
    if (action == ACTION_PUSH || action == ACTION_CALL)
        execution->operands[1] = operand_at(instruction, EPHOR_SS, stack - instruction->size,
                                            execution->stack_size, WRITES);
    else if (action == ACTION_POP)
        execution->operands[1] =
            operand_at(instruction, EPHOR_SS, stack, execution->stack_size, READS);
}

enum outcome instruction_execute(struct execution *execution, const struct decoded *decoded)
{
    execution->rip += decoded->instruction.length;
    if (decoded->form->action != ACTION_VECTOR)
        return integer_execute(execution, decoded);
    vector_execute(execution, decoded);
    return OUTCOME_DONE;
}

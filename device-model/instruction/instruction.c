/* Answers the hypervisor's two requests: which memory an instruction uses, and what it does. */
#include "device-model/instruction/instruction.h"

#include "device-model/instruction/execute.h"

static uint64_t effective_address(const struct ephor_instruction *request,
                                  const struct decoded *decoded)
{
    const struct instruction *instruction = &decoded->instruction;
    uint64_t offset = instruction->displacement;

    if (instruction->base == ADDRESS_RIP)
        offset += request->rip + instruction->length;
    else if (instruction->base != ADDRESS_NONE)
        offset += request->gprs[instruction->base];
    if (instruction->index != ADDRESS_NONE)
        offset += request->gprs[instruction->index] << instruction->scale_shift;

    /* POP moves the stack pointer before it finds its destination. */
    if (decoded->form->action == ACTION_POP && instruction->base == EPHOR_RSP)
        offset += instruction->size;
    if (decoded->form->flags & BIT_STRING) {
        int64_t bit = (int64_t)sign_extend(request->gprs[instruction->reg], instruction->size);

        offset += align_down((uint64_t)(bit >> 3), instruction->size);
    }
    return offset;
}

static struct ephor_operand operand_at(const struct instruction *instruction, uint8_t segment,
                                       uint64_t offset, unsigned address_size, unsigned access)
{
    return (struct ephor_operand){
        .offset = offset & byte_mask(address_size),
        .segment = segment,
        .size = instruction->size,
        .is_read = !!(access & READS),
        .is_written = !!(access & WRITES),
    };
}

static void plan_strings(struct ephor_instruction *request, const struct decoded *decoded)
{
    const struct instruction *instruction = &decoded->instruction;
    unsigned address_size = instruction->address_size;

    if (instruction->repeat && !(request->gprs[EPHOR_RCX] & byte_mask(address_size)))
        return;
    request->operands[0] =
        operand_at(instruction, EPHOR_ES, request->gprs[EPHOR_RDI], address_size, READS);
    if (decoded->form->action == ACTION_COMPARE_STRINGS)
        request->operands[1] = operand_at(instruction, instruction->segment,
                                          request->gprs[EPHOR_RSI], address_size, READS);
}

/* The operand that ModRM names comes first, and the stack's second. */
static void plan(struct ephor_instruction *request, const struct decoded *decoded)
{
    const struct instruction *instruction = &decoded->instruction;
    enum action action = decoded->form->action;
    uint64_t stack = request->gprs[EPHOR_RSP];

    if (!instruction->has_memory) {
        plan_strings(request, decoded);
        return;
    }
    request->operands[0] =
        operand_at(instruction, instruction->segment, effective_address(request, decoded),
                   instruction->address_size, decoded->form->flags);
    if (action == ACTION_PUSH || action == ACTION_CALL)
        request->operands[1] = operand_at(instruction, EPHOR_SS, stack - instruction->size,
                                          request->stack_size, WRITES);
    else if (action == ACTION_POP)
        request->operands[1] = operand_at(instruction, EPHOR_SS, stack, request->stack_size, READS);
}

static enum ephor_instruction_answer answer(struct ephor_instruction *request)
{
    struct decoded decoded;
    enum decode_result result =
        forms_decode(request->bytes, request->byte_count, request->code_size, &decoded);

    if (result != DECODE_OK)
        return result == DECODE_TRUNCATED ? EPHOR_INSTRUCTION_TRUNCATED : EPHOR_INSTRUCTION_UNKNOWN;
    if (decoded.form->action == ACTION_VECTOR && !vector_is_allowed(request, &decoded))
        return EPHOR_INSTRUCTION_UNKNOWN;
    if (!request->has_data) {
        plan(request, &decoded);
        return EPHOR_INSTRUCTION_PLANNED;
    }
    request->rip += decoded.instruction.length;
    if (decoded.form->action != ACTION_VECTOR)
        return integer_execute(request, &decoded);
    vector_execute(request, &decoded);
    return EPHOR_INSTRUCTION_DONE;
}

void instruction_serve(struct ephor_instruction *request)
{
    request->answer = (uint8_t)answer(request);
}

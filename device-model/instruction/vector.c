/* Moves and simple operations between memory and a vector register. */
#include "device-model/instruction/instruction.h"
#include "lib/string.h"
#include "lib/x86_bits.h"

#define HALF_SIZE 8UL

/* The CPU has checked this too, but another vCPU may have changed the instruction since. */
bool vector_is_allowed(const struct execution *execution, const struct decoded *decoded)
{
    if (execution->cr0 & CR0_TS)
        return false;
    if (decoded->encoding == VECTOR_LEGACY)
        return !(execution->cr0 & CR0_EM) && (execution->cr4 & CR4_OSFXSR);
    return (execution->cr4 & CR4_OSXSAVE) && vector_registers_are_on(decoded->encoding);
}

static uint8_t combine(enum bytewise operation, uint8_t left, uint8_t right)
{
    switch (operation) {
    case BYTEWISE_EQUAL:
        return left == right ? UINT8_MAX : 0;
    case BYTEWISE_MINIMUM:
        return left < right ? left : right;
    case BYTEWISE_AND:
        return left & right;
    case BYTEWISE_OR:
        return left | right;
    case BYTEWISE_XOR:
        return left ^ right;
    default:
        return right;
    }
}

void vector_execute(struct execution *execution, const struct decoded *decoded)
{
    const struct instruction *instruction = &decoded->instruction;
    uint8_t *memory = execution->operands[0].data;
    unsigned flags = decoded->form->flags;
    enum bytewise operation = decoded->form->native;
    struct vector vector = {0};
    uint8_t *part = vector.bytes + (flags & HIGH ? HALF_SIZE : 0);

    if (flags & WRITES) {
        vector_registers_read(decoded->encoding, instruction->reg, &vector);
        memcpy(memory, part, instruction->size);
        return;
    }
    if ((flags & HALF) || operation != BYTEWISE_MOVE) {
        size_t kept = flags & HALF ? 2 * HALF_SIZE : instruction->size;

        vector_registers_read(decoded->encoding, decoded->merged, &vector);
        memset(vector.bytes + kept, 0, sizeof(vector) - kept);
    }
    for (unsigned i = 0; i < instruction->size; i++)
        part[i] = combine(operation, part[i], memory[i]);
    vector_registers_write(decoded->encoding, instruction->reg, &vector);
}

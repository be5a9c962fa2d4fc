/*
 * The filter takes any byte E8 or E9 for an opcode, if the displacement after it is near: within
 * 16 MiB. It must find the same opcodes in both directions. That needs care where an opcode lies
 * within the displacement of one that was passed over, whose top byte it would change.
 */
#include "formats/unpack/x86_filter.h"

#define CALL             0xe8
#define JMP              0xe9
#define INSTRUCTION_SIZE 5
#define NEAR_BITS        25
#define OVERLAPS         0x0eU /* in `passed`: the three bytes before this one */

static bool is_sign(uint8_t byte)
{
    return byte == 0 || byte == UINT8_MAX;
}

/* `overlap` is how far back the opcode is that was passed over, or 0. */
static void convert(uint8_t *operand, uint32_t next_address, unsigned overlap)
{
    unsigned shared_bits = 32 - 8 * overlap;
    uint32_t target;

    __builtin_memcpy(&target, operand, sizeof(target));
    target -= next_address;
    if (overlap && is_sign((uint8_t)(target >> (shared_bits - 8))))
        target = (target ^ (uint32_t)(BIT(shared_bits) - 1)) - next_address;
    target = (uint32_t)((int32_t)(target << (32 - NEAR_BITS)) >> (32 - NEAR_BITS));
    __builtin_memcpy(operand, &target, sizeof(target));
}

void x86_filter_undo(uint8_t *code, uint64_t size, uint32_t start)
{
    unsigned passed = 0; /* bit N: an opcode N bytes back was passed over */

    for (uint64_t at = 0; at + INSTRUCTION_SIZE <= size; at++, passed = passed << 1 & OVERLAPS) {
        const uint8_t *top = code + at + INSTRUCTION_SIZE - 1;
        unsigned overlap;

        if (code[at] != CALL && code[at] != JMP)
            continue;
        overlap = passed ? (unsigned)__builtin_ctz(passed) : 0;
        if (!is_sign(*top) || (passed && (!is_power_of_two(passed) || is_sign(*(top - overlap))))) {
            passed |= 1;
            continue;
        }
        convert(code + at + 1, start + (uint32_t)at + INSTRUCTION_SIZE, overlap);
        at += INSTRUCTION_SIZE - 1;
        passed = 0;
    }
}

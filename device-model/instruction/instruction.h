/* What a decoded instruction does. Nothing here touches the guest's memory or a device. */
#pragma once

#include "device-model/instruction/forms.h"

#define OPERANDS 2

/* In the place of a segment: the offset is a port. */
#define OPERAND_PORT UINT8_MAX

struct operand {
    uint64_t offset;
    uint8_t segment;
    uint8_t size; /* 0 if there is no such operand */
    bool is_read;
    bool is_written;
    uint8_t data[VECTOR_MAX_SIZE];
};

struct execution {
    uint64_t gprs[EPHOR_GPR_COUNT];
    uint64_t rip;
    uint64_t rflags;
    uint64_t cr0;
    uint64_t cr4;
    uint8_t stack_size; /* 2, 4 or 8 */
    struct operand operands[OPERANDS];
};

enum outcome {
    OUTCOME_DONE,
    OUTCOME_REPEATS, /* one iteration is done, and RIP is still at the instruction */
    /* After these, only RIP has changed. */
    OUTCOME_DIVIDE_ERROR,
    OUTCOME_PROTECTION_FAULT,
};

/* Whether this is a string instruction with REP and a count of zero, which does nothing. */
bool instruction_repeats_never(const struct execution *execution, const struct decoded *decoded);

/* Names the operands. The caller reads them, has the instruction executed, and writes them. */
void instruction_plan(struct execution *execution, const struct decoded *decoded);
enum outcome instruction_execute(struct execution *execution, const struct decoded *decoded);

/* integer.c. RIP is past the instruction already. */
enum outcome integer_execute(struct execution *execution, const struct decoded *decoded);

/* Counts further elements of a REP INS or REP OUTS as done, upwards. RIP is at the instruction. */
enum outcome integer_skip_elements(struct execution *execution, const struct decoded *decoded,
                                   uint32_t count);

/* vector.c. The first says whether the guest's control registers allow the instruction. */
bool vector_is_allowed(const struct execution *execution, const struct decoded *decoded);
void vector_execute(struct execution *execution, const struct decoded *decoded);

/* Chooses how to step over an instruction, by its opcode. */
#include "sandbox/gdb/step.h"

#include "lib/string.h"
#include "lib/x86_bits.h"
#include "sandbox/inspect/gate.h"

#define LONGEST_INSTRUCTION 15
#define LEGACY_PREFIXES     "\x26\x2e\x36\x3e\x64\x65\x66\x67\xf0\xf2\xf3"
#define REX                 0x40
#define REX_BITS            0x0f
#define REX_W               0x08
#define MODRM_SS_FROM_GPR   0xd0
#define MODRM_GPR           0x07

enum opcode {
    OPCODE_ESCAPE = 0x0f,
    OPCODE_POP_SS = 0x17,
    OPCODE_MOV_SEGMENT = 0x8e,
    OPCODE_PUSHF = 0x9c,
    OPCODE_POPF = 0x9d,
    OPCODE_INT3 = 0xcc,
    OPCODE_INT = 0xcd,
    OPCODE_INTO = 0xce,
    OPCODE_IRET = 0xcf,
    OPCODE_SYSCALL = 0x0f05,
    OPCODE_SYSRET = 0x0f07,
    OPCODE_READ_DR = 0x0f21,
    OPCODE_WRITE_DR = 0x0f23,
};

struct instruction {
    unsigned opcode;
    uint8_t operand; /* the byte after the opcode */
    bool rex_w;
    uint64_t end; /* the address after the opcode */
};

/* What cannot be fetched reads as zeros, and then faults in the step. */
static struct instruction fetch(struct space space, uint64_t address)
{
    uint8_t bytes[LONGEST_INSTRUCTION + 3] = {0};
    struct instruction instruction = {0};
    const uint8_t *next = bytes;

    paging_read(space, address, bytes, LONGEST_INSTRUCTION);
    for (; *next; next++) {
        bool is_rex = space_is_64_bit(space) && (*next & ~REX_BITS) == REX;

        if (!is_rex && !strchr(LEGACY_PREFIXES, (char)*next))
            break;
        instruction.rex_w = is_rex && (*next & REX_W);
    }
    instruction.opcode = *next++;
    if (instruction.opcode == OPCODE_ESCAPE)
        instruction.opcode = OPCODE_ESCAPE << 8 | *next++;
    instruction.operand = *next;
    instruction.end = address + (uint64_t)(next - bytes);
    return instruction;
}

/*
 * A load of SS delays the single-step trap, so the step includes the next instruction (Intel SDM
 * volume 3, "Masking Exceptions and Interrupts When Switching Stacks").
 */
static struct instruction fetch_last(struct space space)
{
    struct instruction first = fetch(space, space_code(space));

    if (first.opcode == OPCODE_MOV_SEGMENT && (first.operand & ~MODRM_GPR) == MODRM_SS_FROM_GPR)
        return fetch(space, first.end + 1);
    return first.opcode == OPCODE_POP_SS ? fetch(space, first.end) : first;
}

static struct step to_goal(uint64_t goal)
{
    return (struct step){STEP_TO_GOAL, goal, 0};
}

/* If the vector's gate is bad, the CPU goes on to #GP, and then to a double fault. */
struct step step_into_handler(struct space space, uint8_t vector)
{
    struct gate gate;

    if (gate_find(space, vector, &gate) || gate_find(space, VECTOR_GP, &gate) ||
        gate_find(space, VECTOR_DF, &gate))
        return (struct step){STEP_TO_GOAL, gate.handler, gate.base};
    return to_goal(0);
}

static struct step into_interrupt(struct space space, uint8_t vector)
{
    struct gate gate;
    bool allowed = gate_find(space, vector, &gate) && gate.dpl >= space_cpl(space);

    return step_into_handler(space, allowed ? vector : VECTOR_GP);
}

static uint64_t system_call_entry(struct space space, const struct ephor_vcpu_image *image)
{
    if (!(space.registers->efer & EFER_LMA))
        return (uint32_t)image->system_msrs[EPHOR_STAR];
    return image->system_msrs[space_is_64_bit(space) ? EPHOR_LSTAR : EPHOR_CSTAR];
}

struct step step_plan(const struct ephor_vcpu_image *image)
{
    struct space space = {&image->registers};
    struct instruction instruction = fetch_last(space);
    uint64_t rflags = image->registers.rflags;
    uint64_t rcx = image->registers.gprs[EPHOR_RCX];
    bool has_system_calls = image->registers.efer & EFER_SCE;
    const struct step plain = {.kind = STEP_PLAIN};

    if (image->event)
        return step_into_handler(space, (uint8_t)image->event);
    switch (instruction.opcode) {
    case OPCODE_PUSHF:
        return rflags & RFLAGS_TF ? plain : (struct step){.kind = STEP_PUSHES_TF};
    case OPCODE_POPF:
    case OPCODE_IRET:
        return (struct step){.kind = STEP_LOADS_TF};
    case OPCODE_READ_DR:
    case OPCODE_WRITE_DR:
        return (struct step){.kind = STEP_USES_DR};
    case OPCODE_INT3:
        return into_interrupt(space, VECTOR_BP);
    case OPCODE_INT:
        return into_interrupt(space, instruction.operand);
    case OPCODE_INTO:
        return (rflags & RFLAGS_OF) && !space_is_64_bit(space) ? into_interrupt(space, VECTOR_OF)
                                                               : plain;
    case OPCODE_SYSCALL:
        return has_system_calls ? to_goal(system_call_entry(space, image)) : plain;
    case OPCODE_SYSRET:
        if (!has_system_calls || space_cpl(space) != 0)
            return plain;
        return to_goal(instruction.rex_w ? rcx : (uint32_t)rcx);
    default:
        return plain;
    }
}

struct ephor_debug step_settings(struct step step, const struct breakpoints *breakpoints)
{
    struct ephor_debug settings = breakpoints_settings(breakpoints);

    if (step.kind == STEP_NONE) {
        breakpoints_add_spares(breakpoints, &settings);
        return settings;
    }
    settings.flags |= EPHOR_DEBUG_QUIET;
    if (step.kind == STEP_TO_GOAL) {
        settings.flags &= ~EPHOR_DEBUG_INT3;
        breakpoints_add_goal(breakpoints, &settings, step.goal, step.goal_base);
        return settings;
    }
    settings.flags |= EPHOR_DEBUG_STEP;
    if (step.kind == STEP_LOADS_TF)
        settings.flags |= EPHOR_DEBUG_LOADS_TF;
    if (step.kind == STEP_USES_DR)
        settings.flags &= ~EPHOR_DEBUG_REGISTERS;
    return settings;
}

void step_clean_up(struct step step, struct space space)
{
    uint16_t flags;

    if (step.kind != STEP_PUSHES_TF ||
        paging_read(space, space_stack(space), &flags, sizeof(flags)) != sizeof(flags))
        return;
    flags &= (uint16_t)~RFLAGS_TF;
    paging_write(space, space_stack(space), &flags, sizeof(flags));
}

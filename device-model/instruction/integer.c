/* The instructions that work on general registers. */
#include "device-model/instruction/instruction.h"
#include "lib/string.h"
#include "lib/x86_bits.h"

#define HIGH_BYTE 0xff00ULL

/* The "machine status word" that LMSW loads. */
#define CR0_MSW (CR0_PE | CR0_MP | CR0_EM | CR0_TS)

/* One execution of an instruction. `memory` holds the first operand's value. */
struct step {
    struct execution *execution;
    const struct decoded *decoded;
    const struct instruction *instruction;
    uint64_t *gprs;
    uint64_t memory;
};

static uint64_t load(const uint8_t *data, unsigned size)
{
    uint64_t value = 0;

    memcpy(&value, data, size);
    return value;
}

/* As on the CPU, a write of 4 bytes clears the rest of the register, and a smaller one keeps it. */
static void set_low(uint64_t *reg, unsigned size, uint64_t value)
{
    *reg = (size < 4 ? *reg & ~byte_mask(size) : 0) | (value & byte_mask(size));
}

static uint64_t get_register(const struct step *step)
{
    return step->gprs[step->instruction->reg] >> (step->instruction->high_byte ? 8 : 0);
}

static void set_register(const struct step *step, uint64_t value)
{
    uint64_t *reg = &step->gprs[step->instruction->reg];

    if (step->instruction->high_byte)
        *reg = (*reg & ~HIGH_BYTE) | (value << 8 & HIGH_BYTE);
    else
        set_low(reg, step->instruction->register_size, value);
}

static uint64_t other_operand(const struct step *step)
{
    if (step->decoded->form->flags & BY_ONE)
        return 1;
    if (step->decoded->form->flags & BY_CL)
        return step->gprs[EPHOR_RCX];
    return step->instruction->has_immediate ? step->instruction->immediate : get_register(step);
}

static uint64_t calculate(const struct step *step, enum native operation, uint64_t left,
                          uint64_t right)
{
    return native_binary(operation, step->instruction->size, left, right, &step->execution->rflags);
}

/* Takes the whole register from the CPU, since CMP, and BSF of zero, leave even its upper half. */
static void calculate_in_register(const struct step *step)
{
    uint64_t result = calculate(step, step->decoded->native, get_register(step), step->memory);

    if (step->instruction->high_byte)
        set_register(step, result);
    else
        step->gprs[step->instruction->reg] = result;
}

/* SDM volume 1, "EFLAGS Condition Codes". An odd condition is the opposite of the one before it. */
static bool condition_holds(const struct step *step)
{
    static const uint64_t tested[] = {
        RFLAGS_OF, RFLAGS_CF, RFLAGS_ZF, RFLAGS_CF | RFLAGS_ZF, RFLAGS_SF, RFLAGS_PF, 0, RFLAGS_ZF,
    };
    uint64_t flags = step->execution->rflags;
    unsigned pair = step->decoded->condition / 2;
    bool is_less = pair >= 6 && !(flags & RFLAGS_SF) != !(flags & RFLAGS_OF);

    return (is_less || (flags & tested[pair])) != step->decoded->condition % 2;
}

static void swap_bytes(struct step *step)
{
    unsigned unused = 64 - 8 * step->instruction->size;

    if (step->decoded->form->flags & WRITES)
        step->memory = __builtin_bswap64(get_register(step)) >> unused;
    else
        set_register(step, __builtin_bswap64(step->memory) >> unused);
}

static void exchange(struct step *step, uint64_t value)
{
    set_register(step, step->memory);
    step->memory = value;
}

/* Memory is written whether or not the comparison succeeds, as on the CPU. */
static void compare_exchange(struct step *step)
{
    calculate(step, NATIVE_CMP, step->gprs[EPHOR_RAX], step->memory);
    if (step->execution->rflags & RFLAGS_ZF)
        step->memory = get_register(step);
    else
        set_low(&step->gprs[EPHOR_RAX], step->instruction->size, step->memory);
}

static void compare_exchange_pair(const struct step *step)
{
    uint8_t *data = step->execution->operands[0].data;
    unsigned half = step->instruction->size / 2;
    uint64_t *gprs = step->gprs;

    if (memcmp(data, &gprs[EPHOR_RAX], half) == 0 &&
        memcmp(data + half, &gprs[EPHOR_RDX], half) == 0) {
        step->execution->rflags |= RFLAGS_ZF;
        memcpy(data, &gprs[EPHOR_RBX], half);
        memcpy(data + half, &gprs[EPHOR_RCX], half);
    } else {
        step->execution->rflags &= ~RFLAGS_ZF;
        gprs[EPHOR_RAX] = load(data, half);
        gprs[EPHOR_RDX] = load(data + half, half);
    }
}

static void add_to(uint64_t *reg, unsigned size, int64_t amount)
{
    set_low(reg, size, *reg + (uint64_t)amount);
}

static void move_element(const struct step *step)
{
    struct operand *operands = step->execution->operands;
    unsigned size = step->instruction->size;

    switch (step->decoded->form->action) {
    case ACTION_CMPS:
        calculate(step, NATIVE_CMP, load(operands[1].data, size), step->memory);
        break;
    case ACTION_SCAS:
        calculate(step, NATIVE_CMP, step->gprs[EPHOR_RAX], step->memory);
        break;
    case ACTION_LODS:
        set_low(&step->gprs[EPHOR_RAX], size, step->memory);
        break;
    case ACTION_STOS:
        memcpy(operands[0].data, &step->gprs[EPHOR_RAX], size);
        break;
    default:
        memcpy(operands[1].data, &step->memory, size);
    }
}

/* One iteration of a string instruction. Returns whether another follows. */
static bool execute_string(const struct step *step)
{
    const struct instruction *instruction = step->instruction;
    const struct form *form = step->decoded->form;
    const uint64_t *rflags = &step->execution->rflags;
    int64_t stride = *rflags & RFLAGS_DF ? -instruction->size : instruction->size;

    move_element(step);
    if (form->flags & AT_RSI)
        add_to(&step->gprs[EPHOR_RSI], instruction->address_size, stride);
    if (form->flags & AT_RDI)
        add_to(&step->gprs[EPHOR_RDI], instruction->address_size, stride);
    if (!instruction->repeat)
        return false;
    add_to(&step->gprs[EPHOR_RCX], instruction->address_size, -1);
    if ((form->action == ACTION_CMPS || form->action == ACTION_SCAS) &&
        !!(*rflags & RFLAGS_ZF) != step->decoded->while_equal)
        return false;
    return step->gprs[EPHOR_RCX] & byte_mask(instruction->address_size);
}

enum outcome integer_skip_elements(struct execution *execution, const struct decoded *decoded,
                                   uint32_t count)
{
    const struct instruction *instruction = &decoded->instruction;
    uint64_t *pointer = &execution->gprs[decoded->form->flags & AT_RSI ? EPHOR_RSI : EPHOR_RDI];

    add_to(pointer, instruction->address_size, (int64_t)count * instruction->size);
    add_to(&execution->gprs[EPHOR_RCX], instruction->address_size, -(int64_t)count);
    if (execution->gprs[EPHOR_RCX] & byte_mask(instruction->address_size))
        return OUTCOME_REPEATS;
    execution->rip += instruction->length;
    return OUTCOME_DONE;
}

/* LMSW can set PE, but not clear it. */
static void load_msw(const struct step *step)
{
    uint64_t msw = step->instruction->has_memory ? step->memory : step->gprs[step->instruction->rm];

    step->execution->cr0 = (step->execution->cr0 & (~CR0_MSW | CR0_PE)) | (msw & CR0_MSW);
}

static void store_msw(struct step *step)
{
    const struct instruction *instruction = step->instruction;

    if (instruction->has_memory)
        step->memory = step->execution->cr0;
    else
        set_low(&step->gprs[instruction->rm], instruction->register_size, step->execution->cr0);
}

static void push(const struct step *step, uint64_t value)
{
    memcpy(step->execution->operands[1].data, &value, step->instruction->size);
    add_to(&step->gprs[EPHOR_RSP], step->execution->stack_size, -step->instruction->size);
}

static void pop(struct step *step)
{
    step->memory = load(step->execution->operands[1].data, step->instruction->size);
    add_to(&step->gprs[EPHOR_RSP], step->execution->stack_size, step->instruction->size);
}

static bool branch(const struct step *step)
{
    if (!is_canonical(step->memory))
        return false;
    if (step->decoded->form->action == ACTION_CALL)
        push(step, step->execution->rip);
    step->execution->rip = step->memory;
    return true;
}

/* For the instructions that always complete. */
static void execute_plain(struct step *step)
{
    const struct instruction *instruction = step->instruction;
    enum native native = step->decoded->native;

    switch (step->decoded->form->action) {
    case ACTION_ON_MEMORY:
        step->memory = calculate(step, native, step->memory, other_operand(step));
        break;
    case ACTION_ON_REGISTER:
        calculate_in_register(step);
        break;
    case ACTION_MULTIPLY_IMMEDIATE:
        set_register(step, calculate(step, native, step->memory, instruction->immediate));
        break;
    case ACTION_DOUBLE_SHIFT:
        step->memory =
            native_double_shift(native, instruction->size, step->memory, get_register(step),
                                (uint8_t)other_operand(step), &step->execution->rflags);
        break;
    case ACTION_SIGN_EXTEND:
        set_register(step, sign_extend(step->memory, instruction->size));
        break;
    case ACTION_SWAP_BYTES:
        swap_bytes(step);
        break;
    case ACTION_LOAD:
        set_register(step, step->memory);
        break;
    case ACTION_STORE:
        step->memory = other_operand(step);
        break;
    case ACTION_CLTS:
        step->execution->cr0 &= ~CR0_TS;
        break;
    case ACTION_LMSW:
        load_msw(step);
        break;
    case ACTION_SMSW:
        store_msw(step);
        break;
    case ACTION_MOVE_IF:
        set_register(step, condition_holds(step) ? step->memory : get_register(step));
        break;
    case ACTION_SET_IF:
        step->memory = condition_holds(step);
        break;
    case ACTION_EXCHANGE:
        exchange(step, get_register(step));
        break;
    case ACTION_EXCHANGE_ADD:
        exchange(step, calculate(step, NATIVE_ADD, step->memory, get_register(step)));
        break;
    case ACTION_COMPARE_EXCHANGE:
        compare_exchange(step);
        break;
    case ACTION_PUSH:
        push(step, step->memory);
        break;
    case ACTION_POP:
        pop(step);
        break;
    default:
        break;
    }
}

enum outcome integer_execute(struct execution *execution, const struct decoded *decoded)
{
    uint8_t *data = execution->operands[0].data;
    unsigned size = (unsigned)min_u64(decoded->instruction.size, sizeof(uint64_t));
    struct step step = {execution, decoded, &decoded->instruction, execution->gprs,
                        load(data, size)};

    switch (decoded->form->action) {
    case ACTION_ON_ACCUMULATOR:
        if (!native_on_accumulator(decoded->native, size, step.gprs, step.memory,
                                   &execution->rflags))
            return OUTCOME_DIVIDE_ERROR;
        break;
    case ACTION_COMPARE_EXCHANGE_PAIR:
        compare_exchange_pair(&step);
        break;
    case ACTION_MOVS ... ACTION_OUTS:
        if (!execute_string(&step))
            break;
        execution->rip -= decoded->instruction.length;
        return OUTCOME_REPEATS;
    case ACTION_CALL:
    case ACTION_JUMP:
        return branch(&step) ? OUTCOME_DONE : OUTCOME_PROTECTION_FAULT;
    default:
        execute_plain(&step);
        memcpy(data, &step.memory, size);
    }
    return OUTCOME_DONE;
}

/* The instruction decoder (SDM volume 2, "Instruction Format" and "Opcode Map"). */
#include "hypervisor/emulate/decode.h"

#include "ephor/vcpu_state.h"

#define OPCODE_ESCAPE 0x0f
#define NO_OVERRIDE   EPHOR_SEGMENT_COUNT

#define REX_FIRST 0x40
#define REX_LAST  0x4f
#define REX_B     0x1
#define REX_X     0x2
#define REX_R     0x4
#define REX_W     0x8

#define MOD_NO_DISPLACEMENT   0
#define MOD_BYTE_DISPLACEMENT 1
#define MOD_REGISTER          3
#define RM_SIB                4
#define RM_NO_BASE            5 /* these two with MOD_NO_DISPLACEMENT */
#define RM_NO_BASE_16         6

/* How an opcode's operands are encoded. */
#define MODRM        0x01
#define BYTE         0x02 /* all operands are bytes */
#define MEMORY_FIRST 0x04
#define IMMEDIATE    0x08 /* of the operand's size, but at most 4 bytes */
#define IMMEDIATE_8  0x10
#define OFFSET       0x20 /* an absolute address follows; the register is rAX */
#define FROM_BYTE    0x40 /* memory is narrower than the register */
#define FROM_WORD    0x80
#define LOAD         MODRM
#define STORE        (MODRM | MEMORY_FIRST)

/* Opcodes whose operation is chosen by ModRM's reg field. Numbered as in the opcode map. */
enum group {
    NO_GROUP,
    GROUP_1,
    GROUP_3,
    GROUP_7,
    GROUP_8,
    GROUP_11,
};

struct form {
    uint8_t operation;
    uint8_t encoding;
    uint8_t group;
};

static const uint8_t groups[][8] = {
    [GROUP_1] = {OP_ADD, OP_OR, [4] = OP_AND, OP_SUB, OP_XOR, OP_CMP},
    [GROUP_3] = {OP_TEST},
    [GROUP_7] = {[4] = OP_SMSW, [6] = OP_LMSW},
    [GROUP_8] = {[4] = OP_BT},
    [GROUP_11] = {OP_MOV},
};

/* Most opcodes come in pairs: one for bytes, and the next for the operand size. */
#define PAIR(opcode, operation, encoding, group)                                                   \
    [opcode] = {operation, (encoding) | BYTE, group}, [(opcode) + 1] = {operation, encoding, group}

static const struct form one_byte_forms[256] = {
    PAIR(0x00, OP_ADD, STORE, NO_GROUP),
    PAIR(0x02, OP_ADD, LOAD, NO_GROUP),
    PAIR(0x08, OP_OR, STORE, NO_GROUP),
    PAIR(0x0a, OP_OR, LOAD, NO_GROUP),
    PAIR(0x20, OP_AND, STORE, NO_GROUP),
    PAIR(0x22, OP_AND, LOAD, NO_GROUP),
    PAIR(0x28, OP_SUB, STORE, NO_GROUP),
    PAIR(0x2a, OP_SUB, LOAD, NO_GROUP),
    PAIR(0x30, OP_XOR, STORE, NO_GROUP),
    PAIR(0x32, OP_XOR, LOAD, NO_GROUP),
    PAIR(0x38, OP_CMP, STORE, NO_GROUP),
    PAIR(0x3a, OP_CMP, LOAD, NO_GROUP),
    [0x63] = {OP_MOVSX, LOAD, NO_GROUP}, /* MOVSXD */
    PAIR(0x6c, OP_INS, 0, NO_GROUP),
    PAIR(0x6e, OP_OUTS, 0, NO_GROUP),
    PAIR(0x80, OP_UNKNOWN, STORE | IMMEDIATE, GROUP_1),
    [0x83] = {OP_UNKNOWN, STORE | IMMEDIATE_8, GROUP_1},
    PAIR(0x84, OP_TEST, STORE, NO_GROUP),
    PAIR(0x86, OP_XCHG, STORE, NO_GROUP),
    PAIR(0x88, OP_MOV, STORE, NO_GROUP),
    PAIR(0x8a, OP_MOV, LOAD, NO_GROUP),
    PAIR(0xa0, OP_MOV, OFFSET, NO_GROUP),
    PAIR(0xa2, OP_MOV, OFFSET | MEMORY_FIRST, NO_GROUP),
    PAIR(0xa4, OP_MOVS, 0, NO_GROUP),
    PAIR(0xaa, OP_STOS, 0, NO_GROUP),
    PAIR(0xac, OP_LODS, 0, NO_GROUP),
    PAIR(0xc6, OP_UNKNOWN, STORE | IMMEDIATE, GROUP_11),
    PAIR(0xf6, OP_UNKNOWN, STORE | IMMEDIATE, GROUP_3),
};

static const struct form two_byte_forms[256] = {
    [0x01] = {OP_UNKNOWN, MODRM, GROUP_7},
    [0x06] = {OP_CLTS, 0, NO_GROUP},
    [0x20] = {OP_MOV_FROM_CR, MODRM, NO_GROUP},
    [0x22] = {OP_MOV_TO_CR, MODRM, NO_GROUP},
    [0xa3] = {OP_BT, STORE, NO_GROUP},
    [0xb6] = {OP_MOV, LOAD | FROM_BYTE, NO_GROUP},
    [0xb7] = {OP_MOV, LOAD | FROM_WORD, NO_GROUP},
    [0xba] = {OP_UNKNOWN, STORE | IMMEDIATE_8, GROUP_8},
    [0xbe] = {OP_MOVSX, LOAD | FROM_BYTE, NO_GROUP},
    [0xbf] = {OP_MOVSX, LOAD | FROM_WORD, NO_GROUP},
};

enum prefix {
    NO_PREFIX,
    PREFIX_ES, /* in the order of enum ephor_segment_id */
    PREFIX_CS,
    PREFIX_SS,
    PREFIX_DS,
    PREFIX_FS,
    PREFIX_GS,
    PREFIX_OPERAND_SIZE,
    PREFIX_ADDRESS_SIZE,
    PREFIX_LOCK,
    PREFIX_REPEAT,
    PREFIX_REX,
};

static const uint8_t prefixes[256] = {
    [0x26] = PREFIX_ES,           [0x2e] = PREFIX_CS,
    [0x36] = PREFIX_SS,           [0x3e] = PREFIX_DS,
    [0x64] = PREFIX_FS,           [0x65] = PREFIX_GS,
    [0x66] = PREFIX_OPERAND_SIZE, [0x67] = PREFIX_ADDRESS_SIZE,
    [0xf0] = PREFIX_LOCK,         [0xf2] = PREFIX_REPEAT,
    [0xf3] = PREFIX_REPEAT,       [REX_FIRST... REX_LAST] = PREFIX_REX,
};

struct decoder {
    const uint8_t *bytes;
    unsigned count;
    unsigned position; /* may pass `count`: the bytes there read as 0 */
    unsigned code_size;
    unsigned prefixes; /* a bit for each enum prefix */
    uint8_t rex;
    uint8_t override;
};

static enum prefix prefix_of(uint8_t byte, unsigned code_size)
{
    return prefixes[byte] == PREFIX_REX && code_size != 8 ? NO_PREFIX : prefixes[byte];
}

static uint8_t decoder_byte(struct decoder *decoder)
{
    unsigned position = decoder->position++;

    return position < decoder->count ? decoder->bytes[position] : 0;
}

static uint64_t decoder_signed(struct decoder *decoder, unsigned size)
{
    uint64_t value = 0;

    if (likely(decoder->position + sizeof(value) <= decoder->count)) {
        __builtin_memcpy(&value, decoder->bytes + decoder->position, sizeof(value));
        decoder->position += size;
    } else {
        for (unsigned i = 0; i < size; i++)
            value |= (uint64_t)decoder_byte(decoder) << 8 * i;
    }
    return sign_extend(value, size);
}

static bool decoder_has(const struct decoder *decoder, enum prefix prefix)
{
    return decoder->prefixes & BIT(prefix);
}

/* A 3-bit register number with the REX bit that extends it. */
static uint8_t decoder_register(const struct decoder *decoder, unsigned field, unsigned rex_bit)
{
    return (uint8_t)((field & 7) | (decoder->rex & rex_bit ? EPHOR_R8 : 0));
}

/* Returns the byte after the prefixes. */
static uint8_t decode_prefixes(struct decoder *decoder)
{
    for (;;) {
        uint8_t byte = decoder_byte(decoder);
        enum prefix prefix = prefix_of(byte, decoder->code_size);

        if (prefix == NO_PREFIX)
            return byte;
        decoder->prefixes |= 1U << prefix;
        /* REX counts only just before the opcode, and 64-bit mode knows only FS and GS. */
        decoder->rex = prefix == PREFIX_REX ? byte : 0;
        if (prefix <= PREFIX_GS && (prefix >= PREFIX_FS || decoder->code_size != 8))
            decoder->override = (uint8_t)(prefix - PREFIX_ES);
    }
}

static uint8_t decode_operand_size(const struct decoder *decoder, unsigned encoding)
{
    if (encoding & BYTE)
        return 1;
    if (decoder->rex & REX_W)
        return 8;
    return (decoder->code_size == 2) != decoder_has(decoder, PREFIX_OPERAND_SIZE) ? 2 : 4;
}

static uint8_t decode_address_size(const struct decoder *decoder)
{
    if (!decoder_has(decoder, PREFIX_ADDRESS_SIZE))
        return (uint8_t)decoder->code_size;
    return decoder->code_size == 4 ? 2 : 4;
}

/* These two return whether a displacement stands in the place of the base. */
static bool decode_base_16(unsigned mod, unsigned rm, struct instruction *instruction)
{
    static const uint8_t bases[] = {EPHOR_RBX, EPHOR_RBX, EPHOR_RBP, EPHOR_RBP,
                                    EPHOR_RSI, EPHOR_RDI, EPHOR_RBP, EPHOR_RBX};

    if (mod == MOD_NO_DISPLACEMENT && rm == RM_NO_BASE_16)
        return true;
    instruction->base = bases[rm];
    if (rm < 4)
        instruction->index = rm & 1 ? EPHOR_RDI : EPHOR_RSI;
    return false;
}

static bool decode_base(struct decoder *decoder, unsigned mod, unsigned rm,
                        struct instruction *instruction)
{
    unsigned base = rm;

    if (rm == RM_SIB) {
        uint8_t sib = decoder_byte(decoder);
        uint8_t index = decoder_register(decoder, sib >> 3, REX_X);

        instruction->index = index == EPHOR_RSP ? ADDRESS_NONE : index;
        instruction->scale_shift = sib >> 6;
        base = sib & 7;
    }
    if (mod == MOD_NO_DISPLACEMENT && base == RM_NO_BASE) {
        if (rm != RM_SIB && decoder->code_size == 8)
            instruction->base = ADDRESS_RIP;
        return true;
    }
    instruction->base = decoder_register(decoder, base, REX_B);
    return false;
}

static void decode_address(struct decoder *decoder, unsigned mod, unsigned rm,
                           struct instruction *instruction)
{
    bool narrow = instruction->address_size == 2;
    bool absolute =
        narrow ? decode_base_16(mod, rm, instruction) : decode_base(decoder, mod, rm, instruction);

    instruction->has_memory = true;
    if (mod == MOD_BYTE_DISPLACEMENT)
        instruction->displacement = decoder_signed(decoder, 1);
    else if (mod != MOD_NO_DISPLACEMENT || absolute)
        instruction->displacement = decoder_signed(decoder, narrow ? 2 : 4);
    if (instruction->base == EPHOR_RSP || instruction->base == EPHOR_RBP)
        instruction->segment = EPHOR_SS;
}

static bool operation_moves_cr(enum operation operation)
{
    return operation == OP_MOV_FROM_CR || operation == OP_MOV_TO_CR;
}

static void decode_modrm(struct decoder *decoder, enum group group, struct instruction *instruction)
{
    uint8_t modrm = decoder_byte(decoder);
    unsigned mod = modrm >> 6;
    unsigned reg = modrm >> 3 & 7;

    if (group != NO_GROUP) {
        instruction->operation = groups[group][reg];
    } else if (instruction->register_size == 1 && !decoder->rex) {
        /* Without REX, byte registers 4 to 7 are AH, CH, DH and BH. */
        instruction->high_byte = reg >= EPHOR_RSP;
        instruction->reg = reg % EPHOR_RSP;
    } else {
        instruction->reg = decoder_register(decoder, reg, REX_R);
    }

    /* MOV CR ignores the mod field. */
    if (mod == MOD_REGISTER || operation_moves_cr(instruction->operation))
        instruction->rm = decoder_register(decoder, modrm, REX_B);
    else
        decode_address(decoder, mod, modrm & 7, instruction);
}

static void decode_operands(struct decoder *decoder, struct form form,
                            struct instruction *instruction)
{
    if (form.encoding & MODRM)
        decode_modrm(decoder, form.group, instruction);
    if (form.encoding & OFFSET) {
        instruction->has_memory = true;
        instruction->displacement = decoder_signed(decoder, instruction->address_size);
    }
    if (form.encoding & (IMMEDIATE | IMMEDIATE_8)) {
        unsigned size = form.encoding & IMMEDIATE_8 ? 1 : (unsigned)min_u64(instruction->size, 4);

        instruction->has_immediate = true;
        instruction->immediate = decoder_signed(decoder, size);
    }
    if (form.encoding & (FROM_BYTE | FROM_WORD))
        instruction->size = form.encoding & FROM_BYTE ? 1 : 2;
    if (decoder->override != NO_OVERRIDE)
        instruction->segment = decoder->override;
}

/* Applies the rules that single instructions have. Returns false if it is not one to emulate. */
static bool decode_special_cases(const struct decoder *decoder, struct form form,
                                 struct instruction *instruction)
{
    bool locked = decoder_has(decoder, PREFIX_LOCK);

    switch (instruction->operation) {
    case OP_UNKNOWN:
        return false;
    case OP_XCHG ... OP_XOR:
        return instruction->has_memory && (!locked || instruction->memory_first);
    case OP_MOVSX:
        if (form.encoding & (FROM_BYTE | FROM_WORD))
            break;
        /* MOVSXD is ARPL outside 64-bit mode, and the vendors differ on its 16-bit form. */
        if (decoder->code_size != 8 || instruction->size == 2)
            return false;
        instruction->size = 4;
        break;
    case OP_INS:
    case OP_OUTS:
        instruction->size = (uint8_t)min_u64(instruction->size, 4);
        break;
    case OP_MOV_FROM_CR:
    case OP_MOV_TO_CR:
        instruction->size = decoder->code_size == 8 ? 8 : 4;
        /* AMD lets 32-bit code reach CR8 as a locked CR0. */
        if (locked && instruction->reg == 0) {
            instruction->reg = 8;
            return true;
        }
        break;
    case OP_LMSW:
    case OP_SMSW:
        if (instruction->has_memory || instruction->operation == OP_LMSW)
            instruction->size = 2;
        break;
    default:
        break;
    }
    return !locked && (instruction->has_memory || instruction->operation >= OP_MOVS);
}

enum decode_result decode_instruction(const uint8_t *bytes, unsigned count, unsigned code_size,
                                      struct instruction *instruction)
{
    struct decoder decoder = {
        .bytes = bytes,
        .count = count,
        .code_size = code_size,
        .override = NO_OVERRIDE,
    };
    uint8_t opcode = decode_prefixes(&decoder);
    struct form form =
        opcode == OPCODE_ESCAPE ? two_byte_forms[decoder_byte(&decoder)] : one_byte_forms[opcode];
    uint8_t size = decode_operand_size(&decoder, form.encoding);

    *instruction = (struct instruction){
        .operation = form.operation,
        .size = size,
        .register_size = size,
        .address_size = decode_address_size(&decoder),
        .segment = EPHOR_DS,
        .base = ADDRESS_NONE,
        .index = ADDRESS_NONE,
        .memory_first = form.encoding & MEMORY_FIRST,
        .repeat = decoder_has(&decoder, PREFIX_REPEAT),
    };
    decode_operands(&decoder, form, instruction);
    instruction->length = (uint8_t)decoder.position;

    if (decoder.position > count && count < INSTRUCTION_MAX_LENGTH)
        return DECODE_TRUNCATED;
    if (decoder.position > INSTRUCTION_MAX_LENGTH)
        return DECODE_UNKNOWN;
    return decode_special_cases(&decoder, form, instruction) ? DECODE_OK : DECODE_UNKNOWN;
}

unsigned decode_prefix_count(const uint8_t *bytes, unsigned count, unsigned code_size)
{
    unsigned length = 0;

    while (length < count && prefix_of(bytes[length], code_size) != NO_PREFIX)
        length++;
    return length;
}

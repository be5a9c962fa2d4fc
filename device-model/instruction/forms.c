/* Decodes by a table of opcodes (SDM volume 2, "Opcode Map"). */
#include "device-model/instruction/forms.h"

#define OPCODE_ESCAPE_38 0x38
#define OPCODE_VEX_3     0xc4
#define OPCODE_VEX_2     0xc5
#define OPCODE_EVEX      0x62

#define EVEX_MASK_AND_BROADCAST 0x97 /* in an EVEX prefix's last byte */

#define XMM_SIZE 16
#define MAP      0x100

/* The mandatory prefixes, as bits, in the order of their numbers in a VEX prefix. */
#define PLAIN       0x1
#define WITH_66     0x2
#define WITH_F3     0x4
#define WITH_F2     0x8
#define PLAIN_OR_66 (PLAIN | WITH_66)

#define ANY      0xff
#define FIELD(n) (1 << (n))
#define MODIFIES (READS | WRITES)

#define BINARY(opcode, native, access)                                                             \
    {opcode, ANY, ANY, ACTION_ON_MEMORY, native, 0, (access) | PAIRED},                            \
    {                                                                                              \
        (opcode) + 2, ANY, ANY, ACTION_ON_REGISTER, native, 0, READS | PAIRED                      \
    }

#define GROUP_1(opcode, flags)                                                                     \
    {opcode, 0x7f, ANY, ACTION_ON_MEMORY, NATIVE_ADD, 0, MODIFIES | (flags)},                      \
    {                                                                                              \
        opcode, FIELD(7), ANY, ACTION_ON_MEMORY, NATIVE_CMP, 0, READS | (flags)                    \
    }

#define VECTOR(load, store, prefixes, size, flags)                                                 \
    {load, ANY, prefixes, ACTION_VECTOR, 0, size, READS | (flags)},                                \
    {                                                                                              \
        store, ANY, prefixes, ACTION_VECTOR, 0, size, WRITES | (flags)                             \
    }

/* The first row that fits counts. */
static const struct form forms[] = {
    BINARY(0x00, NATIVE_ADD, MODIFIES),
    BINARY(0x08, NATIVE_OR, MODIFIES),
    BINARY(0x10, NATIVE_ADC, MODIFIES),
    BINARY(0x18, NATIVE_SBB, MODIFIES),
    BINARY(0x20, NATIVE_AND, MODIFIES),
    BINARY(0x28, NATIVE_SUB, MODIFIES),
    BINARY(0x30, NATIVE_XOR, MODIFIES),
    BINARY(0x38, NATIVE_CMP, READS),
    {0x63, ANY, ANY, ACTION_SIGN_EXTEND, 0, 4, READS},
    {0x69, ANY, ANY, ACTION_MULTIPLY_IMMEDIATE, NATIVE_IMUL, 0, READS | IMMEDIATE},
    {0x6b, ANY, ANY, ACTION_MULTIPLY_IMMEDIATE, NATIVE_IMUL, 0, READS | IMMEDIATE_8},
    {0x6c, ANY, ANY, ACTION_INS, 0, 0, PAIRED | AT_RDI},
    {0x6e, ANY, ANY, ACTION_OUTS, 0, 0, PAIRED | AT_RSI},
    GROUP_1(0x80, PAIRED | IMMEDIATE),
    GROUP_1(0x83, IMMEDIATE_8),
    {0x84, ANY, ANY, ACTION_ON_MEMORY, NATIVE_TEST, 0, READS | PAIRED},
    {0x86, ANY, ANY, ACTION_EXCHANGE, 0, 0, MODIFIES | PAIRED},
    {0x88, ANY, ANY, ACTION_STORE, 0, 0, WRITES | PAIRED},
    {0x8a, ANY, ANY, ACTION_LOAD, 0, 0, READS | PAIRED},
    {0x8f, FIELD(0), ANY, ACTION_POP, 0, 0, WRITES},
    {0xa0, ANY, ANY, ACTION_LOAD, 0, 0, READS | PAIRED | AT_OFFSET},
    {0xa2, ANY, ANY, ACTION_STORE, 0, 0, WRITES | PAIRED | AT_OFFSET},
    {0xa4, ANY, ANY, ACTION_MOVS, 0, 0, PAIRED | AT_RSI | AT_RDI},
    {0xa6, ANY, ANY, ACTION_CMPS, 0, 0, PAIRED | AT_RSI | AT_RDI},
    {0xaa, ANY, ANY, ACTION_STOS, 0, 0, PAIRED | AT_RDI},
    {0xac, ANY, ANY, ACTION_LODS, 0, 0, PAIRED | AT_RSI},
    {0xae, ANY, ANY, ACTION_SCAS, 0, 0, PAIRED | AT_RDI},
    {0xc0, 0xbf, ANY, ACTION_ON_MEMORY, NATIVE_ROL, 0, MODIFIES | PAIRED | IMMEDIATE_8},
    {0xc6, FIELD(0), ANY, ACTION_STORE, 0, 0, WRITES | PAIRED | IMMEDIATE},
    {0xd0, 0xbf, ANY, ACTION_ON_MEMORY, NATIVE_ROL, 0, MODIFIES | PAIRED | BY_ONE},
    {0xd2, 0xbf, ANY, ACTION_ON_MEMORY, NATIVE_ROL, 0, MODIFIES | PAIRED | BY_CL},
    {0xf6, FIELD(0), ANY, ACTION_ON_MEMORY, NATIVE_TEST, 0, READS | PAIRED | IMMEDIATE},
    {0xf6, FIELD(2) | FIELD(3), ANY, ACTION_ON_MEMORY, NATIVE_NOT, 0, MODIFIES | PAIRED},
    {0xf6, 0xf0, ANY, ACTION_ON_ACCUMULATOR, NATIVE_WIDE_MUL, 0, READS | PAIRED},
    {0xfe, FIELD(0) | FIELD(1), ANY, ACTION_ON_MEMORY, NATIVE_INC, 0, MODIFIES | PAIRED},
    {0xff, FIELD(2), ANY, ACTION_CALL, 0, 0, READS},
    {0xff, FIELD(4), ANY, ACTION_JUMP, 0, 0, READS},
    {0xff, FIELD(6), ANY, ACTION_PUSH, 0, 0, READS},

    {0x101, FIELD(4), ANY, ACTION_SMSW, 0, 2, WRITES},
    {0x101, FIELD(6), ANY, ACTION_LMSW, 0, 2, READS},
    {0x106, ANY, ANY, ACTION_CLTS, 0, 0, 0},
    {0x140, ANY, ANY, ACTION_MOVE_IF, 0, 0, READS | CONDITIONAL},
    {0x190, ANY, ANY, ACTION_SET_IF, 0, 1, WRITES | CONDITIONAL},
    {0x1a3, ANY, ANY, ACTION_ON_MEMORY, NATIVE_BT, 0, READS | BIT_STRING},
    {0x1ab, ANY, ANY, ACTION_ON_MEMORY, NATIVE_BTS, 0, MODIFIES | BIT_STRING},
    {0x1b3, ANY, ANY, ACTION_ON_MEMORY, NATIVE_BTR, 0, MODIFIES | BIT_STRING},
    {0x1bb, ANY, ANY, ACTION_ON_MEMORY, NATIVE_BTC, 0, MODIFIES | BIT_STRING},
    {0x1ba, FIELD(4), ANY, ACTION_ON_MEMORY, NATIVE_BT, 0, READS | IMMEDIATE_8},
    {0x1ba, 0xe0, ANY, ACTION_ON_MEMORY, NATIVE_BTS, 0, MODIFIES | IMMEDIATE_8},
    {0x1a4, ANY, ANY, ACTION_DOUBLE_SHIFT, NATIVE_SHL, 0, MODIFIES | IMMEDIATE_8},
    {0x1a5, ANY, ANY, ACTION_DOUBLE_SHIFT, NATIVE_SHL, 0, MODIFIES | BY_CL},
    {0x1ac, ANY, ANY, ACTION_DOUBLE_SHIFT, NATIVE_SHR, 0, MODIFIES | IMMEDIATE_8},
    {0x1ad, ANY, ANY, ACTION_DOUBLE_SHIFT, NATIVE_SHR, 0, MODIFIES | BY_CL},
    {0x1ae, FIELD(6), WITH_66, ACTION_NOTHING, 0, 1, 0},     /* CLWB */
    {0x1ae, FIELD(7), PLAIN_OR_66, ACTION_NOTHING, 0, 1, 0}, /* CLFLUSH and CLFLUSHOPT */
    {0x1af, ANY, ANY, ACTION_ON_REGISTER, NATIVE_IMUL, 0, READS},
    {0x1b0, ANY, ANY, ACTION_COMPARE_EXCHANGE, 0, 0, MODIFIES | PAIRED},
    {0x1b6, ANY, ANY, ACTION_LOAD, 0, 1, READS},
    {0x1b7, ANY, ANY, ACTION_LOAD, 0, 2, READS},
    {0x1b8, ANY, WITH_F3, ACTION_ON_REGISTER, NATIVE_POPCNT, 0, READS},
    {0x1bc, ANY, WITH_F3, ACTION_ON_REGISTER, NATIVE_TZCNT, 0, READS},
    {0x1bd, ANY, WITH_F3, ACTION_ON_REGISTER, NATIVE_LZCNT, 0, READS},
    {0x1bc, ANY, PLAIN_OR_66, ACTION_ON_REGISTER, NATIVE_BSF, 0, READS},
    {0x1bd, ANY, PLAIN_OR_66, ACTION_ON_REGISTER, NATIVE_BSR, 0, READS},
    {0x1be, ANY, ANY, ACTION_SIGN_EXTEND, 0, 1, READS},
    {0x1bf, ANY, ANY, ACTION_SIGN_EXTEND, 0, 2, READS},
    {0x1c0, ANY, ANY, ACTION_EXCHANGE_ADD, 0, 0, MODIFIES | PAIRED},
    {0x1c3, ANY, PLAIN, ACTION_STORE, 0, 4, WRITES | WIDENED}, /* MOVNTI */
    {0x1c7, FIELD(1), ANY, ACTION_COMPARE_EXCHANGE_PAIR, 0, 0, MODIFIES},
    {0x2f0, ANY, PLAIN_OR_66, ACTION_SWAP_BYTES, 0, 0, READS}, /* MOVBE */
    {0x2f1, ANY, PLAIN_OR_66, ACTION_SWAP_BYTES, 0, 0, WRITES},

    VECTOR(0x110, 0x111, PLAIN_OR_66, 0, 0),                 /* MOVUPS and MOVUPD */
    VECTOR(0x110, 0x111, WITH_F3, 4, 0),                     /* MOVSS */
    VECTOR(0x110, 0x111, WITH_F2, 8, 0),                     /* MOVSD */
    VECTOR(0x112, 0x113, PLAIN_OR_66, 8, HALF),              /* MOVLPS and MOVLPD */
    VECTOR(0x116, 0x117, PLAIN_OR_66, 8, HALF | HIGH),       /* MOVHPS and MOVHPD */
    VECTOR(0x128, 0x129, PLAIN_OR_66, 0, 0),                 /* MOVAPS and MOVAPD */
    VECTOR(0x16e, 0x17e, WITH_66, 4, WIDENED),               /* MOVD and MOVQ */
    VECTOR(0x16f, 0x17f, WITH_66 | WITH_F3 | WITH_F2, 0, 0), /* MOVDQA and MOVDQU */
    VECTOR(0x22a, 0x1e7, WITH_66, 0, 0),                     /* MOVNTDQA and MOVNTDQ */
    {0x12b, ANY, PLAIN_OR_66, ACTION_VECTOR, 0, 0, WRITES},  /* MOVNTPS and MOVNTPD */
    {0x17e, ANY, WITH_F3, ACTION_VECTOR, 0, 8, READS},       /* MOVQ */
    {0x1d6, ANY, WITH_66, ACTION_VECTOR, 0, 8, WRITES},
    {0x174, ANY, WITH_66, ACTION_VECTOR, BYTEWISE_EQUAL, 0, READS},
    {0x1da, ANY, WITH_66, ACTION_VECTOR, BYTEWISE_MINIMUM, 0, READS},
    {0x1db, ANY, WITH_66, ACTION_VECTOR, BYTEWISE_AND, 0, READS},
    {0x1eb, ANY, WITH_66, ACTION_VECTOR, BYTEWISE_OR, 0, READS},
    {0x1ef, ANY, WITH_66, ACTION_VECTOR, BYTEWISE_XOR, 0, READS},
    {0x1f0, ANY, WITH_F2, ACTION_VECTOR, 0, 0, READS}, /* LDDQU */
};

/* What comes before the ModRM byte. */
struct opcode {
    unsigned number; /* as in a form */
    unsigned prefix; /* PLAIN or a WITH_ */
    enum vector_encoding encoding;
    uint8_t vector_size;
    uint8_t other_vector; /* VEX's vvvv field */
    uint8_t high_vector;  /* what EVEX adds to ModRM's reg field */
};

static struct opcode read_legacy_opcode(struct decoder *decoder, uint8_t first)
{
    struct opcode opcode = {.number = first, .prefix = PLAIN, .vector_size = XMM_SIZE};

    if (first == OPCODE_ESCAPE)
        opcode.number = MAP | decoder_byte(decoder);
    if (opcode.number == (MAP | OPCODE_ESCAPE_38))
        opcode.number = 2 * MAP | decoder_byte(decoder);
    if (decoder_has(decoder, PREFIX_REPE))
        opcode.prefix = WITH_F3;
    else if (decoder_has(decoder, PREFIX_REPNE))
        opcode.prefix = WITH_F2;
    else if (decoder_has(decoder, PREFIX_OPERAND_SIZE))
        opcode.prefix = WITH_66;
    return opcode;
}

/*
 * SDM volume 2, "The VEX Prefix" and "Instruction Format and EVEX". The byte `head` has R, X and B
 * inverted, and the map. `body` has W, vvvv inverted, L and the mandatory prefix.
 */
static struct opcode read_vector_opcode(struct decoder *decoder, uint8_t first)
{
    uint8_t head = decoder_byte(decoder);
    uint8_t body = first == OPCODE_VEX_2 ? head & 0x7f : decoder_byte(decoder);
    struct opcode opcode = {
        .prefix = 1U << (body & 3),
        .encoding = VECTOR_VEX,
        .vector_size = XMM_SIZE << (body >> 2 & 1),
        .other_vector = ~body >> 3 & 0xf,
    };
    unsigned map;

    if (first == OPCODE_VEX_2)
        head = (head & 0x80) | 0x61;
    map = head & 0x1f;
    if (first == OPCODE_EVEX) {
        uint8_t tail = decoder_byte(decoder);

        /* Map 0 has no vector forms, so this refuses masks, broadcasts and the reserved length. */
        map = (tail & EVEX_MASK_AND_BROADCAST) || (tail >> 5 & 3) == 3 ? 0 : head & 0xf;
        opcode.encoding = VECTOR_EVEX;
        opcode.vector_size = (uint8_t)(XMM_SIZE << (tail >> 5 & 3));
        opcode.high_vector = ~head & 0x10;
        opcode.other_vector |= tail & 0x08 ? 0 : 0x10;
    }
    if (decoder->code_size == 8) {
        decoder->rex = (uint8_t)((~head >> 5 & (REX_R | REX_X | REX_B)) | (body >> 4 & REX_W));
    } else {
        opcode.high_vector = 0;
        opcode.other_vector &= 7;
    }
    opcode.number = map * MAP | decoder_byte(decoder);
    return opcode;
}

/* Outside 64-bit mode, these bytes are LES, LDS and BOUND unless the next byte's mod field is 3. */
static bool begins_vector_prefix(const struct decoder *decoder, uint8_t first)
{
    return (first == OPCODE_VEX_2 || first == OPCODE_VEX_3 || first == OPCODE_EVEX) &&
           (decoder->code_size == 8 || decoder->position == decoder->count ||
            decoder_peek(decoder) >> 6 == MOD_REGISTER);
}

static bool has_opcode(const struct form *form, const struct opcode *opcode)
{
    unsigned count = form->flags & CONDITIONAL ? 16 : 1;

    if (form->flags & PAIRED)
        count = 2;
    return opcode->number - form->opcode < count && (form->prefixes & opcode->prefix) &&
           (form->action == ACTION_VECTOR || opcode->encoding == VECTOR_LEGACY);
}

static const struct form *find_form(const struct decoder *decoder, const struct opcode *opcode)
{
    unsigned field = FIELD(modrm_reg(decoder_peek(decoder)));

    /* Without the ModRM byte any form will do, since the instruction is then found truncated. */
    if (decoder->position >= decoder->count)
        field = ANY;
    for (size_t i = 0; i < ARRAY_SIZE(forms); i++) {
        if (has_opcode(&forms[i], opcode) && (forms[i].fields & field))
            return &forms[i];
    }
    return NULL;
}

static uint8_t memory_size(const struct decoder *decoder, const struct form *form,
                           const struct opcode *opcode, uint8_t operand_size)
{
    bool wide = decoder->rex & REX_W;

    if (form->action == ACTION_VECTOR && !form->size)
        return opcode->vector_size;
    if (form->action == ACTION_INS || form->action == ACTION_OUTS)
        return (uint8_t)min_u64(operand_size, 4);
    if (form->flags & WIDENED)
        return wide ? 8 : 4;
    if (form->action == ACTION_COMPARE_EXCHANGE_PAIR)
        return wide ? 16 : 8;
    if (form->action >= ACTION_PUSH && decoder->code_size == 8 && operand_size == 4)
        return 8;
    return form->size ? form->size : operand_size;
}

static void read_operands(struct decoder *decoder, const struct opcode *opcode,
                          struct decoded *decoded)
{
    struct instruction *instruction = &decoded->instruction;
    const struct form *form = decoded->form;
    uint8_t modrm = decoder_peek(decoder);

    decoded->native = form->native;
    if (form->fields != ANY)
        decoded->native += modrm_reg(modrm) - (unsigned)__builtin_ctz(form->fields);
    decoder_modrm(decoder, instruction);
    instruction->reg |= opcode->high_vector;
    if (opcode->encoding == VECTOR_EVEX && modrm >> 6 == MOD_BYTE_DISPLACEMENT)
        instruction->displacement *= instruction->size;
    if (form->flags & (IMMEDIATE | IMMEDIATE_8)) {
        unsigned size = form->flags & IMMEDIATE_8 ? 1 : (unsigned)min_u64(instruction->size, 4);

        instruction->has_immediate = true;
        instruction->immediate = decoder_signed(decoder, size);
    }
    decoded->merged = opcode->encoding == VECTOR_LEGACY ? instruction->reg : opcode->other_vector;
}

/*
 * Whether an instruction is not emulated although it has a form. MOVSXD is ARPL outside 64-bit
 * mode. In 64-bit mode, the vendors differ on a 16-bit MOVSXD and on 16-bit branches.
 */
static bool is_left_out(const struct decoder *decoder, const struct decoded *decoded)
{
    unsigned code_size = decoder->code_size;
    const struct form *form = decoded->form;
    bool is_narrow = decoded->instruction.register_size == 2;

    if (decoder_has(decoder, PREFIX_LOCK) && (form->flags & MODIFIES) != MODIFIES)
        return true;
    if (form->action == ACTION_SIGN_EXTEND && form->size == 4)
        return code_size != 8 || is_narrow;
    /* With EVEX, PCMPEQB writes a mask register. */
    if (decoded->encoding == VECTOR_EVEX && form->native == BYTEWISE_EQUAL)
        return true;
    if (form->action >= ACTION_CALL && code_size == 8 && is_narrow)
        return true;
    return !decoded->instruction.has_memory && !forms_is_string(form) && !forms_is_on_cr0(form);
}

enum decode_result forms_decode(const uint8_t *bytes, unsigned count, unsigned code_size,
                                struct decoded *decoded)
{
    struct decoder decoder;
    uint8_t first = decoder_begin(&decoder, bytes, count, code_size);
    struct opcode opcode = begins_vector_prefix(&decoder, first)
                               ? read_vector_opcode(&decoder, first)
                               : read_legacy_opcode(&decoder, first);
    const struct form *form = find_form(&decoder, &opcode);
    struct instruction *instruction = &decoded->instruction;
    enum decode_result result;

    *decoded = (struct decoded){
        .form = form,
        .condition = opcode.number % 16,
        .while_equal = opcode.prefix == WITH_F3,
        .encoding = opcode.encoding,
    };
    if (form) {
        bool on_bytes = (form->flags & PAIRED) && opcode.number == form->opcode;

        *instruction = decoder_instruction(&decoder, on_bytes);
        instruction->size = memory_size(&decoder, form, &opcode, instruction->size);
        if (form->flags & WIDENED)
            instruction->register_size = instruction->size;
        if (form->flags & AT_OFFSET)
            decoder_offset(&decoder, instruction);
        else if (!forms_is_string(form) && form->action != ACTION_CLTS)
            read_operands(&decoder, &opcode, decoded);
    }
    result = decoder_end(&decoder, instruction);
    return result == DECODE_OK && (!form || is_left_out(&decoder, decoded)) ? DECODE_UNKNOWN
                                                                            : result;
}

/* The parts of an x86 instruction that do not depend on its opcode. */
#include "device-model/instruction/decoder.h"

#define REX_FIRST 0x40
#define REX_LAST  0x4f

#define MOD_NO_DISPLACEMENT 0
#define RM_SIB              4
#define RM_NO_BASE          5 /* this and the next apply with MOD_NO_DISPLACEMENT */
#define RM_NO_BASE_16       6

static const uint8_t prefixes[256] = {
    [0x26] = PREFIX_ES,           [0x2e] = PREFIX_CS,
    [0x36] = PREFIX_SS,           [0x3e] = PREFIX_DS,
    [0x64] = PREFIX_FS,           [0x65] = PREFIX_GS,
    [0x66] = PREFIX_OPERAND_SIZE, [0x67] = PREFIX_ADDRESS_SIZE,
    [0xf0] = PREFIX_LOCK,         [0xf2] = PREFIX_REPNE,
    [0xf3] = PREFIX_REPE,         [REX_FIRST... REX_LAST] = PREFIX_REX,
};

static enum prefix prefix_of(uint8_t byte, unsigned code_size)
{
    return prefixes[byte] == PREFIX_REX && code_size != 8 ? NO_PREFIX : prefixes[byte];
}

uint8_t decoder_peek(const struct decoder *decoder)
{
    return decoder->position < decoder->count ? decoder->bytes[decoder->position] : 0;
}

uint8_t decoder_byte(struct decoder *decoder)
{
    uint8_t byte = decoder_peek(decoder);

    decoder->position++;
    return byte;
}

uint64_t decoder_signed(struct decoder *decoder, unsigned size)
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

/* A 3-bit register number with the REX bit that extends it. */
static uint8_t decoder_register(const struct decoder *decoder, unsigned field, unsigned rex_bit)
{
    return (uint8_t)((field & 7) | (decoder->rex & rex_bit ? EPHOR_R8 : 0));
}

uint8_t decoder_begin(struct decoder *decoder, const uint8_t *bytes, unsigned count,
                      unsigned code_size)
{
    *decoder = (struct decoder){.bytes = bytes, .count = count, .code_size = code_size};
    for (;;) {
        uint8_t byte = decoder_byte(decoder);
        enum prefix prefix = prefix_of(byte, code_size);

        if (prefix == NO_PREFIX)
            return byte;
        /* Of REPE and REPNE, the last one counts. */
        if (prefix == PREFIX_REPE || prefix == PREFIX_REPNE)
            decoder->prefixes &= ~(1U << PREFIX_REPE | 1U << PREFIX_REPNE);
        decoder->prefixes |= 1U << prefix;
        /* REX counts only just before the opcode. 64-bit mode has only the FS and GS overrides. */
        decoder->rex = prefix == PREFIX_REX ? byte : 0;
        if (prefix <= PREFIX_GS && (prefix >= PREFIX_FS || code_size != 8))
            decoder->override = (uint8_t)prefix;
    }
}

static uint8_t decode_operand_size(const struct decoder *decoder)
{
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

struct instruction decoder_instruction(const struct decoder *decoder, bool on_bytes)
{
    uint8_t size = on_bytes ? 1 : decode_operand_size(decoder);

    return (struct instruction){
        .size = size,
        .register_size = size,
        .address_size = decode_address_size(decoder),
        .segment = EPHOR_DS,
        .base = ADDRESS_NONE,
        .index = ADDRESS_NONE,
        .repeat = decoder_has(decoder, PREFIX_REPE) || decoder_has(decoder, PREFIX_REPNE),
    };
}

/* This and decode_base() return whether a displacement stands in the place of the base. */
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

void decoder_modrm(struct decoder *decoder, struct instruction *instruction)
{
    uint8_t modrm = decoder_byte(decoder);
    unsigned mod = modrm >> 6;
    unsigned reg = modrm_reg(modrm);

    if (instruction->register_size == 1 && !decoder->rex) {
        /* Without REX, byte registers 4 to 7 are AH, CH, DH and BH. */
        instruction->high_byte = reg >= EPHOR_RSP;
        instruction->reg = reg % EPHOR_RSP;
    } else {
        instruction->reg = decoder_register(decoder, reg, REX_R);
    }
    if (mod == MOD_REGISTER)
        instruction->rm = decoder_register(decoder, modrm, REX_B);
    else
        decode_address(decoder, mod, modrm & 7, instruction);
}

void decoder_offset(struct decoder *decoder, struct instruction *instruction)
{
    instruction->has_memory = true;
    instruction->displacement = decoder_signed(decoder, instruction->address_size);
}

enum decode_result decoder_end(const struct decoder *decoder, struct instruction *instruction)
{
    instruction->length = (uint8_t)decoder->position;
    if (decoder->override != NO_PREFIX)
        instruction->segment = decoder->override - PREFIX_ES;
    if (decoder->position > decoder->count && decoder->count < INSTRUCTION_MAX_LENGTH)
        return DECODE_TRUNCATED;
    return decoder->position > INSTRUCTION_MAX_LENGTH ? DECODE_UNKNOWN : DECODE_OK;
}

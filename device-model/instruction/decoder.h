/*
 * What all x86 instructions have in common: prefixes, the ModRM byte and the address that it names
 * (SDM volume 2, "Instruction Format"). forms.h adds the opcodes.
 */
#pragma once

#include "ephor/vcpu_state.h"
#include "lib/base.h"

#define INSTRUCTION_MAX_LENGTH 15
#define OPCODE_ESCAPE          0x0f

/* Values for `base` and `index`, besides the numbers of the general registers. */
#define ADDRESS_NONE 0xff
#define ADDRESS_RIP  0xfe

#define REX_B 0x1
#define REX_X 0x2
#define REX_R 0x4
#define REX_W 0x8

#define MOD_BYTE_DISPLACEMENT 1
#define MOD_REGISTER          3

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
    PREFIX_REPE,
    PREFIX_REPNE,
    PREFIX_REX,
};

/* Sizes are in bytes. */
struct instruction {
    uint64_t immediate;    /* sign-extended */
    uint64_t displacement; /* sign-extended */
    uint8_t length;
    uint8_t size;          /* of the memory operand, or else of `rm` */
    uint8_t register_size; /* of `reg` */
    uint8_t address_size;
    uint8_t segment; /* enum ephor_segment_id; for a string instruction, that of its source */
    uint8_t base;
    uint8_t index;
    uint8_t scale_shift;
    uint8_t reg;        /* a general or vector register */
    uint8_t rm;         /* the general register that is the operand if there is no memory operand */
    bool high_byte;     /* `reg` means its bits 8 to 15 */
    bool has_memory;    /* at base + (index << scale_shift) + displacement */
    bool has_immediate; /* the immediate is the operand in the place of `reg` */
    bool repeat;
};

struct decoder {
    const uint8_t *bytes;
    unsigned count;
    unsigned position; /* may pass `count`: bytes beyond that read as 0 */
    unsigned code_size;
    unsigned prefixes; /* a bit for each enum prefix */
    uint8_t rex;
    uint8_t override; /* the last segment prefix that counts, or NO_PREFIX */
};

enum decode_result {
    DECODE_OK,
    DECODE_TRUNCATED, /* the instruction goes on beyond the bytes given */
    DECODE_UNKNOWN,
};

/* `code_size` is 2, 4 or 8. Reads the prefixes, and returns the byte after them. */
uint8_t decoder_begin(struct decoder *decoder, const uint8_t *bytes, unsigned count,
                      unsigned code_size);

/* Look at the next byte; take it; take the next `size` bytes as a signed number. */
uint8_t decoder_peek(const struct decoder *decoder);
uint8_t decoder_byte(struct decoder *decoder);
uint64_t decoder_signed(struct decoder *decoder, unsigned size);

/* An instruction without operands, with the sizes that the prefixes give. */
struct instruction decoder_instruction(const struct decoder *decoder, bool on_bytes);

/* The first reads a ModRM byte, its SIB byte and displacement; the second an absolute address. */
void decoder_modrm(struct decoder *decoder, struct instruction *instruction);
void decoder_offset(struct decoder *decoder, struct instruction *instruction);

/* Sets the length and the segment, and says whether all of the instruction was there. */
enum decode_result decoder_end(const struct decoder *decoder, struct instruction *instruction);

static inline bool decoder_has(const struct decoder *decoder, enum prefix prefix)
{
    return decoder->prefixes & BIT(prefix);
}

/* The field of a ModRM byte that names a register, or one opcode of a group. */
static inline unsigned modrm_reg(uint8_t modrm)
{
    return modrm >> 3 & 7;
}

/* Extends the low `size` bytes of `value` by their sign. */
static inline uint64_t sign_extend(uint64_t value, unsigned size)
{
    unsigned unused = (64 - 8 * size) % 64;

    return (uint64_t)((int64_t)(value << unused) >> unused);
}

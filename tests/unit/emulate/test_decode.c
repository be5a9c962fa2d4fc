/* The decoder against Zydis: whatever it accepts, both must read alike, and it must miss nothing.
 */
#include <Zydis/Zydis.h>

#include "ephor/vcpu_state.h"
#include "hypervisor/emulate/decode.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define CORPUS_SIZE 400000

#define AGREE(ours, theirs) agree((uint64_t)(ours), (uint64_t)(theirs), #ours)

static uint8_t bytes[INSTRUCTION_MAX_LENGTH + 1];
static unsigned code_size;
static ZydisDecodedInstruction zydis;
static ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];

static void agree(uint64_t ours, uint64_t theirs, const char *what)
{
    if (ours == theirs)
        return;
    for (size_t i = 0; i < sizeof(bytes); i++)
        print_error("%02x ", bytes[i]);
    fail_msg("in %u-bit code: %s is %#lx, not %#lx", 8 * code_size, what, ours, theirs);
}

static bool is_register_of(const ZydisDecodedOperand *operand, ZydisRegisterClass class)
{
    return operand->type == ZYDIS_OPERAND_TYPE_REGISTER &&
           ZydisRegisterGetClass(operand->reg.value) == class;
}

static const ZydisDecodedOperand *zydis_memory(void)
{
    for (unsigned i = 0; i < zydis.operand_count_visible; i++) {
        if (operands[i].type == ZYDIS_OPERAND_TYPE_MEMORY)
            return &operands[i];
    }
    return NULL;
}

static enum operation zydis_mov(void)
{
    if (is_register_of(&operands[0], ZYDIS_REGCLASS_CONTROL))
        return OP_MOV_TO_CR;
    if (is_register_of(&operands[1], ZYDIS_REGCLASS_CONTROL))
        return OP_MOV_FROM_CR;
    if (is_register_of(&operands[0], ZYDIS_REGCLASS_SEGMENT) ||
        is_register_of(&operands[1], ZYDIS_REGCLASS_SEGMENT))
        return OP_UNKNOWN;
    return OP_MOV;
}

static enum operation zydis_operation(void)
{
    static const uint8_t operations[ZYDIS_MNEMONIC_MAX_VALUE + 1] = {
#define AS(mnemonic, operation) [ZYDIS_MNEMONIC_##mnemonic] = OP_##operation
#define SIZED(name)             AS(name##B, name), AS(name##W, name), AS(name##D, name)
        AS(MOVZX, MOV),  AS(MOVSX, MOVSX), AS(MOVSXD, MOVSX), AS(XCHG, XCHG),  AS(ADD, ADD),
        AS(OR, OR),      AS(AND, AND),     AS(SUB, SUB),      AS(XOR, XOR),    AS(CMP, CMP),
        AS(TEST, TEST),  AS(BT, BT),       SIZED(MOVS),       AS(MOVSQ, MOVS), SIZED(STOS),
        AS(STOSQ, STOS), SIZED(LODS),      AS(LODSQ, LODS),   SIZED(INS),      SIZED(OUTS),
        AS(CLTS, CLTS),  AS(LMSW, LMSW),   AS(SMSW, SMSW),
    };

    return zydis.mnemonic == ZYDIS_MNEMONIC_MOV ? zydis_mov() : operations[zydis.mnemonic];
}

/* What Zydis knows and the decoder leaves out on purpose. */
static bool zydis_is_left_out(void)
{
    if (zydis_operation() < OP_MOVS && !zydis_memory())
        return true;
    if (zydis.mnemonic == ZYDIS_MNEMONIC_MOVSXD)
        return zydis.operand_width == 16;
    if (zydis.mnemonic == ZYDIS_MNEMONIC_MOVSD)
        return zydis.opcode_map != ZYDIS_OPCODE_MAP_DEFAULT; /* SSE's */
    /* Aliases of group 1 and of TEST. */
    return zydis.opcode == 0x82 || (zydis.opcode >= 0xf6 && zydis.raw.modrm.reg == 1);
}

static enum operation zydis_decode(void)
{
    ZydisDecoder decoder;

    if (code_size == 8)
        ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
    else if (code_size == 4)
        ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LEGACY_32, ZYDIS_STACK_WIDTH_32);
    else
        ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LEGACY_16, ZYDIS_STACK_WIDTH_16);
    if (!ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, bytes, sizeof(bytes), &zydis, operands)))
        return OP_UNKNOWN;
    return zydis_is_left_out() ? OP_UNKNOWN : zydis_operation();
}

static unsigned register_number(ZydisRegister reg)
{
    if (reg == ZYDIS_REGISTER_NONE)
        return ADDRESS_NONE;
    if (ZydisRegisterGetClass(reg) == ZYDIS_REGCLASS_IP)
        return ADDRESS_RIP;
    return ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, reg) - ZYDIS_REGISTER_RAX;
}

static void compare_segment(const struct instruction *ours, const ZydisDecodedOperand *memory)
{
    AGREE(ours->segment, memory->mem.segment - ZYDIS_REGISTER_ES);
}

static void compare_address(const struct instruction *ours, const ZydisDecodedOperand *memory)
{
    uint64_t mask = byte_mask(ours->address_size);

    compare_segment(ours, memory);
    AGREE(ours->size, memory->size / 8);
    AGREE(ours->index, register_number(memory->mem.index));
    /* Zydis 4.0 takes "no base" for R13D under REX.B, against the SDM's table of special cases. */
    if (memory->mem.base == ZYDIS_REGISTER_R13D && zydis.raw.modrm.mod == 0) {
        AGREE(ours->base, ADDRESS_NONE);
        return;
    }
    AGREE(ours->base, register_number(memory->mem.base));
    AGREE(ours->displacement & mask, memory->mem.disp.value & mask);
    if (ours->index != ADDRESS_NONE)
        AGREE(1 << ours->scale_shift, memory->mem.scale);
}

static void compare_other_operand(const struct instruction *ours)
{
    bool memory_first = operands[0].type == ZYDIS_OPERAND_TYPE_MEMORY;
    const ZydisDecodedOperand *other = &operands[memory_first];

    AGREE(ours->memory_first, memory_first);
    AGREE(ours->has_immediate, other->type == ZYDIS_OPERAND_TYPE_IMMEDIATE);
    if (ours->has_immediate) {
        uint64_t mask = byte_mask(ours->operation == OP_BT ? 1 : ours->size);

        AGREE(ours->immediate & mask, other->imm.value.u & mask);
    } else {
        AGREE(ours->reg, register_number(other->reg.value));
        AGREE(ours->register_size, other->size / 8);
        AGREE(ours->high_byte,
              other->reg.value >= ZYDIS_REGISTER_AH && other->reg.value <= ZYDIS_REGISTER_BH);
    }
}

static void compare_string(const struct instruction *ours)
{
    AGREE(ours->repeat, !!(zydis.attributes & (ZYDIS_ATTRIB_HAS_REP | ZYDIS_ATTRIB_HAS_REPNE)));
    for (unsigned i = 0; i < zydis.operand_count; i++) {
        if (operands[i].type != ZYDIS_OPERAND_TYPE_MEMORY)
            continue;
        AGREE(ours->size, operands[i].size / 8);
        if (register_number(operands[i].mem.base) == EPHOR_RSI)
            compare_segment(ours, &operands[i]);
    }
}

static void compare_control(const struct instruction *ours)
{
    bool to_cr = ours->operation == OP_MOV_TO_CR;

    AGREE(ours->rm, register_number(operands[to_cr].reg.value));
    AGREE(ours->size, operands[to_cr].size / 8);
    if (ours->operation <= OP_MOV_TO_CR)
        AGREE(ours->reg, operands[!to_cr].reg.value - ZYDIS_REGISTER_CR0);
}

static void compare(const struct instruction *ours)
{
    AGREE(ours->length, zydis.length);
    AGREE(ours->address_size, zydis.address_width / 8);
    AGREE(ours->has_memory, zydis_memory() != NULL);
    AGREE(decode_prefix_count(bytes, sizeof(bytes), code_size), zydis.raw.prefix_count);
    if (ours->has_memory)
        compare_address(ours, zydis_memory());
    if (ours->operation < OP_MOVS)
        compare_other_operand(ours);
    else if (ours->operation <= OP_OUTS)
        compare_string(ours);
    else if (!ours->has_memory && ours->operation != OP_CLTS)
        compare_control(ours);
}

/* Random bytes, with more prefixes and two-byte opcodes than chance would give. */
static void generate(void)
{
    static const uint8_t prefixes[] = {0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66,
                                       0x66, 0x67, 0x67, 0xf0, 0xf2, 0xf3, 0x48};
    unsigned count = random_below(16) ? random_below(3) : random_below(14);

    for (size_t i = 0; i < sizeof(bytes); i++)
        bytes[i] = i < count ? prefixes[random_below(sizeof(prefixes))] : random_byte();
    if (code_size == 8 && random_below(2))
        bytes[count++] = (uint8_t)(0x40 + random_below(16));
    if (random_below(3) == 0)
        bytes[count] = 0x0f;
}

/* Zydis rejects control registers that do not exist, and AMD's locked CR0. The emulator decides. */
static bool is_beyond_zydis(const struct instruction *ours)
{
    return (ours->operation == OP_MOV_FROM_CR || ours->operation == OP_MOV_TO_CR) &&
           (ours->reg == 1 || ours->reg > 4);
}

static void compare_corpus(unsigned size)
{
    unsigned seen[OP_SMSW + 1] = {0};

    code_size = size;
    for (unsigned round = 0; round < CORPUS_SIZE; round++) {
        struct instruction ours;

        generate();

        enum operation theirs = zydis_decode();

        if (decode_instruction(bytes, sizeof(bytes), size, &ours) != DECODE_OK)
            ours.operation = OP_UNKNOWN;
        if (theirs == OP_UNKNOWN && is_beyond_zydis(&ours))
            continue;
        AGREE(ours.operation, theirs);
        seen[theirs]++;
        if (theirs == OP_UNKNOWN)
            continue;
        compare(&ours);
        AGREE(decode_instruction(bytes, zydis.length, size, &ours), DECODE_OK);
        AGREE(decode_instruction(bytes, random_below(zydis.length), size, &ours), DECODE_TRUNCATED);
    }
    for (size_t operation = 0; operation < ARRAY_SIZE(seen); operation++)
        assert_true(seen[operation] >= 20);
}

TEST(agrees_with_zydis_on_16_bit_code)
{
    compare_corpus(2);
}

TEST(agrees_with_zydis_on_32_bit_code)
{
    compare_corpus(4);
}

TEST(agrees_with_zydis_on_64_bit_code)
{
    compare_corpus(8);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(agrees_with_zydis_on_16_bit_code),
        cmocka_unit_test(agrees_with_zydis_on_32_bit_code),
        cmocka_unit_test(agrees_with_zydis_on_64_bit_code),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

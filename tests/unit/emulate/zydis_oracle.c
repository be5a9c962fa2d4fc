/* The decoder against Zydis, for the unit test and the fuzz target. */
#include "tests/unit/emulate/zydis_oracle.h"

#include <Zydis/Zydis.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ephor/vcpu_state.h"

#define AGREE(ours, theirs) agree((uint64_t)(ours), (uint64_t)(theirs), #ours)

static uint8_t bytes[ORACLE_BYTES];
static unsigned code_size;
static ZydisDecodedInstruction zydis;
static ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];

static void agree(uint64_t ours, uint64_t theirs, const char *what)
{
    if (ours == theirs)
        return;
    for (size_t i = 0; i < sizeof(bytes); i++)
        fprintf(stderr, "%02x ", bytes[i]);
    fprintf(stderr, "in %u-bit code: %s is %#lx, not %#lx\n", 8 * code_size, what, ours, theirs);
    abort();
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
    if (is_register_of(&operands[0], ZYDIS_REGCLASS_SEGMENT) ||
        is_register_of(&operands[1], ZYDIS_REGCLASS_SEGMENT))
        return OP_OTHER;
    return OP_MOV;
}

static enum operation zydis_operation(void)
{
    static const uint8_t operations[ZYDIS_MNEMONIC_MAX_VALUE + 1] = {
#define AS(mnemonic, operation) [ZYDIS_MNEMONIC_##mnemonic] = OP_##operation
#define SIZED(name)             AS(name##B, name), AS(name##W, name), AS(name##D, name)
        AS(MOVZX, MOV),  SIZED(MOVS),     AS(MOVSQ, MOVS), SIZED(STOS),     AS(STOSQ, STOS),
        SIZED(LODS),     AS(LODSQ, LODS), SIZED(INS),      SIZED(OUTS),     AS(CLTS, CLTS),
        AS(LMSW, LMSW),  AS(SMSW, SMSW),  SIZED(CMPS),     AS(CMPSQ, CMPS), SIZED(SCAS),
        AS(SCASQ, SCAS), AS(MOVNTI, MOV),
    };

    return zydis.mnemonic == ZYDIS_MNEMONIC_MOV ? zydis_mov() : operations[zydis.mnemonic];
}

/* What Zydis knows and the decoder leaves out on purpose. */
static bool zydis_is_left_out(void)
{
    if (zydis_operation() < OP_MOVS && !zydis_memory())
        return true;
    /* SSE has instructions of the same names. */
    return (zydis.mnemonic == ZYDIS_MNEMONIC_MOVSD || zydis.mnemonic == ZYDIS_MNEMONIC_CMPSD) &&
           zydis.opcode_map != ZYDIS_OPCODE_MAP_DEFAULT;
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
        return OP_OTHER;
    return zydis_is_left_out() ? OP_OTHER : zydis_operation();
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

static void compare_other_operand(const struct instruction *ours, const struct form *form)
{
    bool memory_first = operands[0].type == ZYDIS_OPERAND_TYPE_MEMORY;
    const ZydisDecodedOperand *other = &operands[memory_first];

    AGREE(form->action == ACTION_STORE, memory_first);
    AGREE(ours->has_immediate, other->type == ZYDIS_OPERAND_TYPE_IMMEDIATE);
    if (ours->has_immediate) {
        uint64_t mask = byte_mask(ours->size);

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
    uint64_t repeats = ZYDIS_ATTRIB_HAS_REP | ZYDIS_ATTRIB_HAS_REPE | ZYDIS_ATTRIB_HAS_REPNE;

    AGREE(ours->repeat, !!(zydis.attributes & repeats));
    for (unsigned i = 0; i < zydis.operand_count; i++) {
        if (operands[i].type != ZYDIS_OPERAND_TYPE_MEMORY)
            continue;
        AGREE(ours->size, operands[i].size / 8);
        if (register_number(operands[i].mem.base) == EPHOR_RSI)
            compare_segment(ours, &operands[i]);
    }
}

static enum operation operation_of(const struct form *form)
{
    if (form->action == ACTION_LOAD || form->action == ACTION_STORE)
        return OP_MOV;
    if (form->action < ACTION_MOVS || form->action > ACTION_SMSW)
        return OP_OTHER;
    return OP_MOVS + form->action - ACTION_MOVS;
}

static void compare(const struct instruction *ours, const struct form *form)
{
    AGREE(ours->length, zydis.length);
    AGREE(ours->address_size, zydis.address_width / 8);
    AGREE(ours->has_memory, zydis_memory() != NULL);
    if (ours->has_memory)
        compare_address(ours, zydis_memory());
    if (operation_of(form) == OP_MOV)
        compare_other_operand(ours, form);
    else if (forms_is_string(form))
        compare_string(ours);
    else if (!ours->has_memory && form->action != ACTION_CLTS)
        AGREE(ours->rm, register_number(operands[0].reg.value));
    if (!ours->has_memory && form->action == ACTION_SMSW)
        AGREE(ours->register_size, operands[0].size / 8);
}

/* The bytes end where their buffer does, so that ASan sees any read past them. */
static enum decode_result decode_first(unsigned count, struct decoded *ours)
{
    uint8_t buffer[ORACLE_BYTES];

    return forms_decode(memcpy(buffer + sizeof(buffer) - count, bytes, count), count, code_size,
                        ours);
}

enum operation oracle_compare(const uint8_t code[ORACLE_BYTES], unsigned size, unsigned cut)
{
    struct decoded ours;
    bool is_known;
    enum operation theirs;

    memcpy(bytes, code, sizeof(bytes));
    code_size = size;
    theirs = zydis_decode();
    is_known = decode_first(sizeof(bytes), &ours) == DECODE_OK;
    AGREE(is_known ? operation_of(ours.form) : OP_OTHER, theirs);
    if (theirs == OP_OTHER)
        return theirs;
    compare(&ours.instruction, ours.form);
    AGREE(decode_first(zydis.length, &ours), DECODE_OK);
    AGREE(decode_first(cut % zydis.length, &ours), DECODE_TRUNCATED);
    return theirs;
}

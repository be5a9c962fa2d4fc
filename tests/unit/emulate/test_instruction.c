/*
 * The device model's emulator against this CPU. It is offered every opcode, with random prefixes,
 * registers and memory, and the CPU runs each instruction that it accepts. Zydis says which are
 * valid, how long they are, and which flags they leave undefined.
 */
#include <Zydis/Zydis.h>
#include <signal.h>
#include <string.h>

#include "device-model/instruction/instruction.h"
#include "lib/x86_bits.h"
#include "tests/unit/emulate/fake_vectors.h"
#include "tests/unit/emulate/host_cpu.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define ROUNDS     1500000
#define CODE_SIZE  16
#define MODRM_RBX  0x43 /* [rbx + an 8-bit displacement] */
#define MODRM_REG  0x38
#define YMM_SIZE   32
#define MAX_REPEAT 8

static uint8_t memory[1024] ALIGNED(64);
static ZydisDecodedInstruction zydis;
static unsigned compared[ZYDIS_MNEMONIC_MAX_VALUE + 1];
static unsigned divide_errors;

static uint64_t random_operand(void)
{
    if (random_below(4) == 0)
        return random_below(3) - 1ULL;
    return random_below(2) ? random_u64() : BIT(8 * random_below(8) + 7) - random_below(2);
}

static bool is_valid(const uint8_t *code)
{
    ZydisDecoder decoder;

    ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
    return ZYAN_SUCCESS(ZydisDecoderDecodeInstruction(&decoder, NULL, code, CODE_SIZE, &zydis));
}

/* REX.B and REX.X stay clear, so the base is RBX. */
static void make_code(uint8_t *code)
{
    static const uint8_t prefixes[] = {0x66, 0xf2, 0xf3, 0x3e, 0x3e, 0xf0};
    unsigned map = random_below(5) / 2;
    unsigned length = 0;

    for (unsigned i = 0; i < CODE_SIZE; i++)
        code[i] = random_byte();
    if (map && random_below(3) == 0) {
        uint8_t body = code[2] | (random_below(4) ? 0x78 : 0);
        bool is_short = map == 1 && random_below(2);

        code[length++] = is_short ? 0xc5 : 0xc4;
        if (!is_short)
            code[length++] = (uint8_t)(random_below(2) << 7 | 0x60 | map);
        code[length++] = body;
    } else {
        for (unsigned count = random_below(3); count > 0; count--)
            code[length++] = prefixes[random_below(sizeof(prefixes))];
        if (random_below(2))
            code[length++] = (uint8_t)(0x40 | (random_byte() & 0x0c));
        if (map > 0)
            code[length++] = 0x0f;
        if (map > 1)
            code[length++] = 0x38;
    }
    code[length + 1] = MODRM_RBX | (code[length + 1] & MODRM_REG);
    code[length + 2] &= 0xe0;
}

static bool is_in_memory(const struct operand *operand)
{
    return !operand->size || operand->offset - (uintptr_t)memory <= sizeof(memory) - operand->size;
}

/* Moves the operands for the emulator. Returns false if one lies outside `memory`. */
static bool emulate(const struct decoded *decoded, struct host_registers *registers,
                    enum outcome *outcome)
{
    do {
        struct execution execution = {.rflags = registers->rflags, .stack_size = 8};
        struct operand *first = execution.operands;

        memcpy(execution.gprs, registers->gprs, sizeof(execution.gprs));
        if (instruction_repeats_never(&execution, decoded))
            return false;
        instruction_plan(&execution, decoded);
        if (!first->size || !is_in_memory(first) || !is_in_memory(first + 1))
            return false;
        for (struct operand *at = first; at < first + OPERANDS && at->size; at++)
            memcpy(at->data, (void *)at->offset, at->is_read ? at->size : 0);
        *outcome = instruction_execute(&execution, decoded);
        if (*outcome == OUTCOME_DIVIDE_ERROR)
            return true;
        for (struct operand *at = first; at < first + OPERANDS && at->size; at++)
            memcpy((void *)at->offset, at->data, at->is_written ? at->size : 0);
        assert_int_equal(execution.rip, *outcome == OUTCOME_DONE ? zydis.length : 0);
        memcpy(registers->gprs, execution.gprs, sizeof(execution.gprs));
        registers->rflags = execution.rflags;
    } while (*outcome == OUTCOME_REPEATS);
    return true;
}

static void make_state(struct host_registers *registers)
{
    uint64_t common = random_operand(); /* so that comparisons often find their operands equal */
    uint64_t middle = (uintptr_t)memory + sizeof(memory) / 2;

    for (size_t i = 0; i < sizeof(memory) / sizeof(uint64_t); i++)
        ((uint64_t *)memory)[i] = random_below(2) ? common : random_operand();
    for (unsigned i = 0; i < EPHOR_GPR_COUNT; i++) {
        registers->gprs[i] = random_below(2) ? common : random_operand();
        for (unsigned j = 0; j < YMM_SIZE; j++)
            registers->ymm[i][j] = fake_vectors[i].bytes[j] = random_byte();
    }
    registers->gprs[EPHOR_RBX] = middle;
    registers->gprs[EPHOR_RSP] = middle + 256;
    registers->rflags = random_u64() & (RFLAGS_ARITHMETIC | RFLAGS_DF);
    if (zydis.meta.category == ZYDIS_CATEGORY_STRINGOP) {
        registers->gprs[EPHOR_RSI] = middle - 128;
        registers->gprs[EPHOR_RDI] = middle + 128;
        registers->gprs[EPHOR_RCX] = random_below(MAX_REPEAT);
    }
}

static void require(bool holds, const char *what, const uint8_t *code)
{
    for (unsigned i = 0; i < zydis.length && !holds; i++)
        print_error("%02x ", code[i]);
    if (!holds)
        fail_msg("%s: %s differ", ZydisMnemonicGetString(zydis.mnemonic), what);
}

static void compare(const uint8_t *code, const struct decoded *decoded)
{
    uint8_t before[sizeof(memory)];
    uint8_t emulated[sizeof(memory)];
    struct host_registers ours;
    struct host_registers theirs;
    uint64_t defined = (RFLAGS_ARITHMETIC | RFLAGS_DF) & ~zydis.cpu_flags->undefined;
    enum outcome outcome;
    int signal;

    make_state(&ours);
    theirs = ours;
    memcpy(before, memory, sizeof(memory));
    if (!emulate(decoded, &ours, &outcome))
        return;
    memcpy(emulated, memory, sizeof(memory));
    memcpy(memory, before, sizeof(memory));
    signal = host_cpu_run(code, zydis.length, &theirs);
    /* Not every CPU has CLFLUSHOPT and CLWB. */
    if (signal == SIGILL && zydis.opcode == 0xae && zydis.opcode_map == ZYDIS_OPCODE_MAP_0F)
        return;
    require(signal == (outcome == OUTCOME_DONE ? 0 : SIGFPE), "the faults", code);
    require(!memcmp(emulated, memory, sizeof(memory)), "the operands", code);
    require(!memcmp(ours.gprs, theirs.gprs, sizeof(ours.gprs)), "the registers", code);
    require(!((ours.rflags ^ theirs.rflags) & defined), "the flags", code);
    for (unsigned i = 0; i < ARRAY_SIZE(theirs.ymm); i++)
        require(!memcmp(fake_vectors[i].bytes, theirs.ymm[i], YMM_SIZE), "the vectors", code);
    compared[zydis.mnemonic]++;
    divide_errors += signal == SIGFPE;
}

/* Whether its memory operands, if it has any, are where make_state() expects them. */
static bool is_comparable(void)
{
    if (zydis.meta.category == ZYDIS_CATEGORY_IOSTRINGOP ||
        zydis.meta.category == ZYDIS_CATEGORY_SYSTEM ||
        zydis.meta.branch_type != ZYDIS_BRANCH_TYPE_NONE || zydis.address_width != 64 ||
        zydis.encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX ||
        (zydis.attributes & (ZYDIS_ATTRIB_HAS_SEGMENT_FS | ZYDIS_ATTRIB_HAS_SEGMENT_GS)))
        return false;
    return !(zydis.attributes & ZYDIS_ATTRIB_HAS_MODRM) ||
           (zydis.raw.modrm.mod == 1 && zydis.raw.modrm.rm == EPHOR_RBX &&
            zydis.raw.disp.value % YMM_SIZE == 0);
}

#define M(name) ZYDIS_MNEMONIC_##name
#define V(name) M(name), M(V##name)

static const ZydisMnemonic promised[] = {
    M(ADD),     M(OR),      M(ADC),      M(SBB),       M(AND),        M(SUB),    M(XOR),
    M(CMP),     M(TEST),    M(INC),      M(DEC),       M(NOT),        M(NEG),    M(ROL),
    M(ROR),     M(RCL),     M(RCR),      M(SHL),       M(SHR),        M(SAR),    M(SHLD),
    M(SHRD),    M(BT),      M(BTS),      M(BTR),       M(BTC),        M(BSF),    M(BSR),
    M(TZCNT),   M(LZCNT),   M(POPCNT),   M(MUL),       M(IMUL),       M(DIV),    M(IDIV),
    M(XCHG),    M(XADD),    M(CMPXCHG),  M(CMPXCHG8B), M(CMPXCHG16B), M(MOVSX),  M(MOVSXD),
    M(MOVBE),   M(MOVNTI),  M(CMOVLE),   M(SETNL),     M(PUSH),       M(POP),    M(CMPSB),
    M(SCASQ),   M(CLFLUSH), V(MOVUPS),   V(MOVUPD),    V(MOVAPS),     V(MOVAPD), V(MOVDQA),
    V(MOVDQU),  V(MOVSS),   V(MOVSD),    V(MOVD),      V(MOVQ),       V(MOVLPS), V(MOVHPD),
    V(MOVNTPS), V(MOVNTDQ), V(MOVNTDQA), V(LDDQU),     V(PCMPEQB),    V(PMINUB), V(PAND),
    V(POR),     V(PXOR),    M(MOV),      M(MOVZX),     M(MOVSW),      M(STOSB),  M(LODSD),
};

TEST(every_instruction_does_what_this_cpu_does)
{
    for (unsigned round = 0; round < ROUNDS; round++) {
        uint8_t code[CODE_SIZE];
        struct decoded decoded;
        struct decoded cut_short;

        make_code(code);
        if (forms_decode(code, CODE_SIZE, 8, &decoded) != DECODE_OK || !is_valid(code) ||
            !is_comparable())
            continue;
        require(forms_decode(code, random_below(zydis.length), 8, &cut_short) == DECODE_TRUNCATED,
                "the lengths", code);
        compare(code, &decoded);
    }
    for (size_t i = 0; i < ARRAY_SIZE(promised); i++) {
        if (compared[promised[i]] < 3)
            fail_msg("%s was hardly compared", ZydisMnemonicGetString(promised[i]));
    }
    assert_in_range(divide_errors, 10, compared[M(DIV)] + compared[M(IDIV)] - 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_instruction_does_what_this_cpu_does)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}

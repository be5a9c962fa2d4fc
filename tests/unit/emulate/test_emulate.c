/* What the emulated instructions do when nothing stands in their way. */
#include <string.h>

#include "device-model/instruction/emulate.h"
#include "hypervisor/emulate/fetch.h"
#include "tests/unit/emulate/fake_machine.h"
#include "tests/unit/emulate/fake_vectors.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define REG(name) cpu.registers[EPHOR_##name]
#define RIP       cpu.registers[REGISTER_RIP]
#define RFLAGS    cpu.registers[REGISTER_RFLAGS]
#define CR0       cpu.registers[REGISTER_CR0]

#define MEMORY   0x8899aabbccddeeffULL
#define REGISTER 0x1122334455667788ULL

/* Runs an instruction that must complete. */
#define RUN(function, literal)                                                                     \
    do {                                                                                           \
        LOAD(literal);                                                                             \
        assert_int_equal(function(&cpu), EPHOR_EMULATION_DONE);                                    \
        assert_int_equal(RIP, CODE + sizeof(literal) - 1);                                         \
    } while (0)

TEST(moves_in_all_forms)
{
#define CASE(code, rax, memory, reads, writes)                                                     \
    {                                                                                              \
        code, sizeof(code) - 1, rax, memory, reads, writes                                         \
    }
    static const struct {
        const char *code;
        size_t length;
        uint64_t rax, memory;
        unsigned reads, writes;
    } cases[] = {
        CASE("\x8a\x03", 0x11223344556677ff, MEMORY, 1, 0),           /* mov al, [rbx] */
        CASE("\x8a\x23", 0x112233445566ff88, MEMORY, 1, 0),           /* mov ah, [rbx] */
        CASE("\x66\x8b\x03", 0x112233445566eeff, MEMORY, 1, 0),       /* mov ax, [rbx] */
        CASE("\x8b\x44\x8b\xf8", 0xccddeeff, MEMORY, 1, 0),           /* mov eax, [rbx+rcx*4-8] */
        CASE("\x48\x8b\x05\xf9\xaf\0\0", MEMORY, MEMORY, 1, 0),       /* mov rax, [rip+0xaff9] */
        CASE("\xa1\0\0\1\0\0\0\0\0", 0xccddeeff, MEMORY, 1, 0),       /* mov eax, [DEVICE] */
        CASE("\x0f\xb7\x03", 0xeeff, MEMORY, 1, 0),                   /* movzx eax, word [rbx] */
        CASE("\x0f\xbe\x03", 0xffffffff, MEMORY, 1, 0),               /* movsx eax, byte [rbx] */
        CASE("\x48\x63\x03", 0xffffffffccddeeff, MEMORY, 1, 0),       /* movsxd rax, [rbx] */
        CASE("\x88\x23", REGISTER, 0x8899aabbccddee77, 0, 1),         /* mov [rbx], ah */
        CASE("\x67\xa3\0\0\1\0", REGISTER, 0x8899aabb55667788, 0, 1), /* mov [DEVICE], eax */
        CASE("\x48\xc7\x03\0\0\0\x80", REGISTER, 0xffffffff80000000, 0, 1), /* mov [rbx], -2G */
        CASE("\x87\x03", 0xccddeeff, 0x8899aabb55667788, 1, 1),             /* xchg [rbx], eax */
        CASE("\xf0\x83\x23\xf0", REGISTER, 0x8899aabbccddeef0, 1, 1), /* lock and [rbx], -16 */
    };

    unsigned short_ways = 0;

    /* Each twice: first in general, then the short way if that takes it. */
    for (size_t run = 0; run < 2 * ARRAY_SIZE(cases); run++) {
        size_t i = run / 2;

        fake_start(8);
        REG(RAX) = REGISTER;
        REG(RBX) = DEVICE;
        REG(RCX) = 2;
        poke(cpu.device, 8, MEMORY);
        fake_load(CODE, cases[i].code, cases[i].length);
        if (run % 2 && emulate_move(&cpu, DEVICE, cases[i].writes))
            short_ways++;
        else
            assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_DONE);
        assert_int_equal(RIP, CODE + cases[i].length);
        assert_int_equal(REG(RAX), cases[i].rax);
        assert_int_equal(peek(cpu.device, 8), cases[i].memory);
        assert_int_equal(cpu.reads, cases[i].reads);
        assert_int_equal(cpu.writes, cases[i].writes);
    }
    assert_int_equal(short_ways, 7);
}

TEST(the_short_way_takes_only_the_access_that_exited)
{
    fake_start(8);
    LOAD("\x89\x03"); /* mov [rbx], eax */
    REG(RBX) = DEVICE;
    assert_false(emulate_move(&cpu, DEVICE, false));
    REG(RBX) = DEVICE - 2;
    assert_false(emulate_move(&cpu, DEVICE, true));
    REG(RBX) = DEVICE + PAGE_SIZE - 2;
    assert_false(emulate_move(&cpu, DEVICE + PAGE_SIZE - 2, true));
    assert_int_equal(cpu.reads + cpu.writes, 0);
    assert_int_equal(RIP, CODE);
}

/* Nearly all registers are small, so that many addresses fall into the first 2 MiB. */
static void start_random_move(void)
{
    static const uint8_t opcodes[] = {0x88, 0x8a, 0xa0, 0xa2, 0xc6, 0xb6, 0x86, 0x8c};
    uint8_t opcode = (uint8_t)(opcodes[random_below(sizeof(opcodes))] + random_below(2));
    uint8_t code[16] = {0};
    unsigned length = 0;

    fake_start(random_below(2) ? 8 : 4);
    for (unsigned reg = 0; reg < EPHOR_GPR_COUNT; reg++)
        cpu.registers[reg] = random_below(8) ? DEVICE + random_below(PAGE_SIZE) : random_u64();
    for (unsigned i = 0; i < PAGE_SIZE / 8; i++)
        poke(&cpu.device[8 * i], 8, random_u64());
    cpu.segments[random_below(6)].base = random_below(4) ? 0 : random_below(3) * PAGE_SIZE / 2;
    cpu.segments[EPHOR_CS].base = 0;
    if (random_below(3) == 0)
        code[length++] = random_below(4) ? 0x66 : 0x67;
    if (random_below(2))
        code[length++] = (uint8_t)(0x40 + random_below(16));
    if (opcode >> 1 == 0xb6 >> 1)
        code[length++] = 0x0f;
    code[length++] = opcode;
    for (unsigned i = 0; i < 4; i++)
        code[length++] = i < 2 || random_below(2) ? random_byte() : 1;
    code[length + 1 + random_below(3)] = random_below(2) ? random_byte() : 0;
    if (random_below(2))
        code[length - 1] = 0;
    fake_load(CODE, code, sizeof(code));
}

TEST(the_short_way_does_what_the_model_does)
{
    unsigned taken = 0;

    for (unsigned round = 0; round < 30000; round++) {
        start_random_move();

        struct vcpu before = cpu;

        if (emulate_mmio(&cpu) != EPHOR_EMULATION_DONE || cpu.reads + cpu.writes != 1)
            continue;

        struct vcpu by_model = cpu;

        cpu = before;
        if (!emulate_move(&cpu, by_model.last_gpa, by_model.writes)) {
            assert_memory_equal(cpu.registers, before.registers, sizeof(cpu.registers));
            continue;
        }
        taken++;
        assert_memory_equal(cpu.registers, by_model.registers, sizeof(cpu.registers));
        assert_true(memcmp(cpu.device, by_model.device, sizeof(cpu.device)) == 0);
        assert_int_equal(cpu.last_size, by_model.last_size);
    }
    assert_true(taken > 2000);
}

TEST(branches_and_the_stack_go_through_a_device)
{
    fake_start(4);
    REG(RBX) = DEVICE;
    REG(RSP) = DATA;
    poke(cpu.device, 4, 0x1234);
    LOAD("\xff\x13"); /* call [ebx] */
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_DONE);
    assert_int_equal(RIP, 0x1234);
    assert_int_equal(peek(&ram[REG(RSP)], 4), CODE + 2);
    RUN(emulate_mmio, "\x8f\x03"); /* pop [ebx] */
    assert_int_equal(peek(cpu.device, 4), CODE + 2);
    assert_int_equal(REG(RSP), DATA);

    fake_start(8);
    REG(RBX) = DEVICE;
    poke(cpu.device, 8, BIT(60));
    LOAD("\xff\x23"); /* jmp [rbx] */
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_FAULT);
    assert_int_equal(cpu.exception, VECTOR_GP);
    poke(cpu.device, 8, 0);
    LOAD("\xf7\x33"); /* div dword [rbx] */
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_FAULT);
    assert_int_equal(cpu.exception, VECTOR_DE);
}

TEST(a_vector_reaches_its_device_in_pieces)
{
    fake_start(8);
    REG(RBX) = DEVICE;
    cpu.registers[REGISTER_CR4] |= CR4_OSXSAVE;
    memset(&fake_vectors[17], 0x17, sizeof(fake_vectors[17]));
    RUN(emulate_mmio, "\x62\xe1\xfe\x28\x7f\x4b\x02"); /* vmovdqu64 [rbx+64], ymm17 */
    assert_int_equal(cpu.writes, 4);
    assert_memory_equal(&cpu.device[64], &fake_vectors[17], 32);
    assert_int_equal(cpu.device[63] | cpu.device[96], 0);
    cpu.registers[REGISTER_CR0] |= CR0_TS;
    LOAD("\xc5\xfe\x6f\x03"); /* vmovdqu ymm0, [rbx] */
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_REFUSED);
}

static void spoil_answer(struct ephor_emulation *answer)
{
    answer->result = (uint8_t)random_below(EPHOR_EMULATION_DONE + 2);
    answer->fault = random_byte();
    for (unsigned i = random_below(100); i > 0; i--)
        ((uint8_t *)answer)[random_below(sizeof(*answer))] =
            (uint8_t)random_below(1U << random_below(9));
}

/* The fake machine and the sanitizers check each access. */
TEST(a_hostile_model_does_no_more_than_an_instruction_could)
{
    for (unsigned round = 0; round < 20000; round++) {
        fake_start(8);
        cpu.after_model = spoil_answer;
        REG(RBX) = DEVICE;
        LOAD("\x01\x03"); /* add [rbx], eax */
        emulate_mmio(&cpu);
        assert_int_equal(RFLAGS & ~RFLAGS_ARITHMETIC, RFLAGS_FIXED);
        assert_int_equal(cpu.registers[REGISTER_CR4], CR4_PAE);
        assert_true(cpu.exception != VECTOR_NMI && cpu.exception <= VECTOR_AC);
    }
}

TEST(a_bit_number_in_a_register_reaches_beyond_the_operand)
{
    fake_start(8);
    REG(RBX) = DEVICE + 8;
    cpu.device[3] = 0x80;
    cpu.device[8] = 0x02;
    REG(RAX) = (uint32_t)-33;
    RUN(emulate_mmio, "\x0f\xa3\x03"); /* bt [rbx], eax */
    assert_true(RFLAGS & RFLAGS_CF);
    REG(RAX) = 33;
    RUN(emulate_mmio, "\x0f\xa3\x03");
    assert_false(RFLAGS & RFLAGS_CF);
    RUN(emulate_mmio, "\x0f\xba\x23\x21"); /* bt dword [rbx], 33 */
    assert_true(RFLAGS & RFLAGS_CF);
}

TEST(each_part_of_a_split_operand_goes_its_own_way)
{
    fake_start(8);
    *fake_pte(DEVICE + PAGE_SIZE) = DATA | PTE_OPEN;
    REG(RAX) = REGISTER;
    REG(RBX) = DEVICE - 3;
    RUN(emulate_mmio, "\x48\x89\x03"); /* mov [rbx], rax */
    assert_int_equal(peek(&ram[RAM_SIZE - 3], 3), 0x667788);
    assert_int_equal(peek(cpu.device, 8), 0x1122334455);

    REG(RBX) = DEVICE + PAGE_SIZE - 1;
    cpu.device[PAGE_SIZE - 1] = 0x11;
    poke(&ram[DATA], 4, 0x55443322);
    RUN(emulate_mmio, "\x8b\x03"); /* mov eax, [rbx] */
    assert_int_equal(REG(RAX), 0x44332211);
    assert_int_equal(cpu.last_size, 1);
}

TEST(sixteen_bit_addresses_wrap_and_pick_their_segment)
{
    fake_start(2);
    cpu.segments[EPHOR_SS].base = DEVICE;
    REG(RBP) = 0x1234fff0;
    REG(RSI) = 0x20;
    REG(RAX) = REGISTER;
    RUN(emulate_mmio, "\x89\x42\x02"); /* mov [bp+si+2], ax */
    assert_int_equal(peek(&cpu.device[0x12], 4), 0x7788);
}

TEST(rep_pauses_when_its_device_is_slow)
{
    fake_start(8);
    cpu.is_slow = true;
    REG(RDI) = DEVICE;
    REG(RCX) = 10;
    LOAD("\xf3\xaa"); /* rep stosb */
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_PARTIAL);
    assert_int_equal(REG(RCX), 9);
}

TEST(rep_goes_in_batches)
{
    fake_start(8);
    for (unsigned i = 0; i < 400; i++)
        ram[DATA + i] = random_byte();
    REG(RSI) = DATA;
    REG(RDI) = DEVICE;
    REG(RCX) = 100;
    LOAD("\xf3\xa5"); /* rep movsd */
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_PARTIAL);
    assert_int_equal(RIP, CODE);
    assert_int_equal(REG(RCX), 100 - EMULATE_MAX_ITERATIONS);
    RFLAGS |= RFLAGS_TF;
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_PARTIAL);
    assert_int_equal(REG(RCX), 100 - EMULATE_MAX_ITERATIONS - 1);
    RFLAGS &= ~RFLAGS_TF;
    RUN(emulate_mmio, "\xf3\xa5");
    assert_int_equal(REG(RSI), DATA + 400);
    assert_memory_equal(cpu.device, &ram[DATA], 404);
    RUN(emulate_mmio, "\xf3\xa5");
    assert_int_equal(cpu.writes, 0);
}

static void start_bulk(unsigned code_size)
{
    fake_start(code_size);
    cpu.bulk_size = PAGE_SIZE;
    for (unsigned i = 0; i < PAGE_SIZE; i++)
        cpu.device[i] = ram[DATA + i] = random_byte();
    REG(RCX) = 256;
}

TEST(a_port_may_take_a_string_in_bulk)
{
    start_bulk(8);
    cpu.is_slow = true;
    REG(RSI) = DATA;
    LOAD("\xf3\x66\x6f"); /* rep outsw */
    assert_int_equal(emulate_string_io(&cpu, 2, false), EPHOR_EMULATION_DONE);
    assert_true(RIP == CODE + 3 && REG(RCX) == 0 && REG(RSI) == DATA + 512 && cpu.writes == 1);
    assert_memory_equal(cpu.port_output, &ram[DATA], 512);

    /* In pieces, and across the end of a page, which one word straddles. */
    start_bulk(8);
    cpu.bulk_size = 100;
    REG(RDI) = DATA + PAGE_SIZE - 301;
    LOAD("\xf3\x66\x6d"); /* rep insw */
    assert_int_equal(emulate_string_io(&cpu, 2, true), EPHOR_EMULATION_DONE);
    assert_memory_equal(&ram[DATA + PAGE_SIZE - 301], cpu.device, 512);
    assert_true(cpu.port_bytes == 512 && cpu.reads < 10);
}

TEST(bulk_keeps_to_pages_segments_and_wrapping)
{
    start_bulk(8);
    *fake_pte(DATA + PAGE_SIZE) = 0;
    REG(RDI) = DATA + PAGE_SIZE - 100;
    LOAD("\xf3\x66\x6d");
    assert_int_equal(emulate_string_io(&cpu, 2, true), EPHOR_EMULATION_FAULT);
    assert_true(cpu.exception == VECTOR_PF && cpu.port_bytes == 100 && REG(RCX) == 206);

    start_bulk(4);
    cpu.segments[EPHOR_ES].limit = DATA + 19;
    REG(RDI) = DATA;
    LOAD("\xf3\x66\x6d");
    assert_int_equal(emulate_string_io(&cpu, 2, true), EPHOR_EMULATION_FAULT);
    assert_true(cpu.exception == VECTOR_GP && cpu.port_bytes == 20);

    /* DI wraps in the middle of a page of RAM, and the ninth word goes to the segment's start. */
    start_bulk(4);
    cpu.segments[EPHOR_ES].base = (uint32_t)(DATA - 0xfff0);
    poke(&ram[DATA + 16], 2, 0);
    REG(RDI) = 0xfff0;
    REG(RCX) = 9;
    LOAD("\xf3\x66\x67\x6d");
    assert_int_equal(emulate_string_io(&cpu, 2, true), EPHOR_EMULATION_DONE);
    assert_true(peek(&ram[DATA + 16], 2) == 0 && REG(RDI) == 2 && cpu.writes == 1);

    start_bulk(8);
    RFLAGS |= RFLAGS_DF;
    REG(RDI) = DATA + 100;
    REG(RCX) = 5;
    LOAD("\xf3\x66\x6d");
    assert_int_equal(emulate_string_io(&cpu, 2, true), EPHOR_EMULATION_DONE);
    assert_true(cpu.reads == 5 && REG(RDI) == DATA + 90);
}

TEST(a_string_that_leaves_the_device_is_handed_back)
{
    fake_start(8);
    RFLAGS |= RFLAGS_DF;
    REG(RAX) = REGISTER;
    REG(RDI) = DEVICE + 2;
    REG(RCX) = 5;
    LOAD("\xf3\x66\xab"); /* rep stosw */
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_PARTIAL);
    assert_int_equal(REG(RCX), 3);
    assert_int_equal(REG(RDI), DEVICE - 2);
    REG(RSI) = DEVICE;
    RUN(emulate_mmio, "\xad"); /* lodsd */
    assert_int_equal(REG(RAX), 0x77887788);
    assert_int_equal(REG(RCX), 3);
}

TEST(string_io_uses_the_address_size_and_the_override)
{
    fake_start(2);
    memcpy(cpu.device, "abcdef", 6);
    cpu.segments[EPHOR_ES].base = DATA;
    REG(RDI) = 0x55550000;
    REG(RCX) = 0x77770003;
    LOAD("\xf3\x6d"); /* rep insw */
    assert_int_equal(emulate_string_io(&cpu, 2, true), EPHOR_EMULATION_DONE);
    assert_memory_equal(&ram[DATA], "abcdef", 7);
    assert_int_equal(REG(RDI), 0x55550006);
    assert_int_equal(REG(RCX), 0x77770000);

    cpu.port_bytes = 0;
    RFLAGS |= RFLAGS_DF;
    REG(RSI) = 2;
    REG(RCX) = 3;
    LOAD("\xf3\x26\x6e"); /* rep outsb from es */
    assert_int_equal(emulate_string_io(&cpu, 1, false), EPHOR_EMULATION_DONE);
    assert_memory_equal(cpu.port_output, "cba", 4);
    assert_int_equal(REG(RSI), 0xffff);
}

TEST(control_registers)
{
    fake_start(8);
    cpu.registers[EPHOR_R8 + 1] = 7;
    RUN(emulate_control_register, "\x45\x0f\x22\xc1"); /* mov cr8, r9 */
    assert_int_equal(cpu.cr8, 7);
    RUN(emulate_control_register, "\x0f\x20\xe3"); /* mov rbx, cr4 */
    assert_int_equal(REG(RBX), CR4_PAE);

    fake_start(4);
    REG(RAX) = BIT(40) | 9;
    RUN(emulate_control_register, "\xf0\x0f\x22\xc0"); /* lock mov cr0, eax */
    assert_int_equal(cpu.cr8, 9);
    REG(RBX) = DATA;
    poke(&ram[DATA], 4, 0xfffffffa);
    RUN(emulate_control_register, "\x0f\x01\x33"); /* lmsw [ebx] */
    assert_int_equal(CR0, CR0_ET | CR0_TS | CR0_MP | CR0_PE);
    RUN(emulate_control_register, "\x0f\x06");     /* clts */
    RUN(emulate_control_register, "\x0f\x01\x23"); /* smsw [ebx] */
    assert_int_equal(peek(&ram[DATA], 4), 0xffff0000 | CR0_ET | CR0_MP | CR0_PE);
    RUN(emulate_control_register, "\x0f\x01\xf1"); /* lmsw cx */
    RUN(emulate_control_register, "\x0f\x01\xe0"); /* smsw eax */
    assert_int_equal(REG(RAX), CR0_ET | CR0_PE);
}

TEST(the_length_counts_prefixes_wherever_the_instruction_lies)
{
    for (unsigned code_size = 2; code_size <= 8; code_size *= 2) {
        for (unsigned prefixes = 0; prefixes <= 14; prefixes++) {
            uint8_t code[16];

            memset(code, 0x66, prefixes);
            poke(&code[prefixes], 2, 0xa20f); /* cpuid */
            fake_start(code_size);
            for (uint64_t rip = DATA - 17; rip <= DATA; rip++) {
                fake_load(rip, code, prefixes + 2);
                assert_int_equal(fetch_length(&cpu, 0xa20f, 2), prefixes < 14 ? prefixes + 2 : 0);
                assert_int_equal(fetch_length(&cpu, 0x320f, 2), 0);
            }
        }
        LOAD("\x48\xf4"); /* REX, or DEC EAX, and HLT */
        assert_int_equal(fetch_length(&cpu, 0xf4, 1), code_size == 8 ? 2 : 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(moves_in_all_forms),
        cmocka_unit_test(the_short_way_takes_only_the_access_that_exited),
        cmocka_unit_test(the_short_way_does_what_the_model_does),
        cmocka_unit_test(branches_and_the_stack_go_through_a_device),
        cmocka_unit_test(a_vector_reaches_its_device_in_pieces),
        cmocka_unit_test(a_hostile_model_does_no_more_than_an_instruction_could),
        cmocka_unit_test(a_bit_number_in_a_register_reaches_beyond_the_operand),
        cmocka_unit_test(each_part_of_a_split_operand_goes_its_own_way),
        cmocka_unit_test(sixteen_bit_addresses_wrap_and_pick_their_segment),
        cmocka_unit_test(rep_pauses_when_its_device_is_slow),
        cmocka_unit_test(rep_goes_in_batches),
        cmocka_unit_test(a_port_may_take_a_string_in_bulk),
        cmocka_unit_test(bulk_keeps_to_pages_segments_and_wrapping),
        cmocka_unit_test(a_string_that_leaves_the_device_is_handed_back),
        cmocka_unit_test(string_io_uses_the_address_size_and_the_override),
        cmocka_unit_test(control_registers),
        cmocka_unit_test(the_length_counts_prefixes_wherever_the_instruction_lies),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

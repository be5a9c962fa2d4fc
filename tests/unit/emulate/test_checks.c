/* What the emulator must not do: faults, refusals, and instructions that have changed. */
#include "device-model/instruction/walk.h"
#include "tests/unit/emulate/fake_machine.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define REG(name) cpu.registers[EPHOR_##name]
#define RIP       cpu.registers[REGISTER_RIP]

#define READ        "\x8b\x03"     /* mov eax, [rbx] */
#define WRITE       "\x89\x03"     /* mov [rbx], eax */
#define STACK_WRITE "\x89\x45\x00" /* mov [rbp], eax */

/* The exception that the instruction at RIP raises. If it raises one, it must have done nothing. */
static int mmio_exception(void)
{
    uint64_t rip = RIP;
    enum ephor_emulation_result result = emulate_mmio(&cpu);

    assert_int_equal(result,
                     cpu.exception == NO_EXCEPTION ? EPHOR_EMULATION_DONE : EPHOR_EMULATION_FAULT);
    if (result == EPHOR_EMULATION_FAULT) {
        assert_int_equal(RIP, rip);
        assert_int_equal(cpu.reads + cpu.writes, 0);
    }
    return cpu.exception;
}

TEST(segments_have_limits_and_types)
{
    static const struct {
        uint16_t attributes;
        uint32_t offset; /* of 4 bytes; the limit is 0xfff */
        bool read, write;
    } cases[] = {
        {0x4093, 0xffc, true, true},    {0x4093, 0xffd, false, false}, /* data */
        {0x4091, 0, true, false},                                      /* read-only */
        {0x4013, 0, false, false},                                     /* null */
        {0x409f, 0, true, false},       {0x4099, 0, false, false},     /* code */
        {0x4097, 0xfff, false, false},  {0x4097, 0x1000, true, true},  /* expand-down */
        {0x4097, 0xfffd, true, true},   {0x0097, 0xfffc, true, true},
        {0x0097, 0xfffd, false, false},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        fake_start(4);
        cpu.segments[EPHOR_DS] = (struct ephor_segment){DEVICE, 0xfff, 0, cases[i].attributes};
        cpu.segments[EPHOR_SS] = cpu.segments[EPHOR_DS];
        REG(RBX) = REG(RBP) = cases[i].offset;
        LOAD(READ);
        assert_int_equal(mmio_exception(), cases[i].read ? NO_EXCEPTION : VECTOR_GP);
        LOAD(WRITE);
        assert_int_equal(mmio_exception(), cases[i].write ? NO_EXCEPTION : VECTOR_GP);
        LOAD(STACK_WRITE);
        assert_int_equal(mmio_exception(), cases[i].write ? NO_EXCEPTION : VECTOR_SS);
    }
}

TEST(real_and_virtual_8086_mode_check_only_the_limit)
{
    for (int v8086 = 0; v8086 <= 1; v8086++) {
        fake_start(2);
        cpu.registers[REGISTER_CR0] |= v8086 ? CR0_PE : 0;
        cpu.registers[REGISTER_RFLAGS] |= v8086 ? RFLAGS_VM : 0;
        cpu.segments[EPHOR_CS].base = PAGE_SIZE;
        REG(RBX) = 0xfffe;
        for (int beyond = 0; beyond <= 1; beyond++, REG(RBX)++) {
            LOAD("\x2e\x89\x07"); /* mov [cs:bx], ax */
            RIP -= PAGE_SIZE;
            assert_int_equal(mmio_exception(), beyond ? VECTOR_GP : NO_EXCEPTION);
        }
    }
}

TEST(long_mode_has_two_bases_and_canonical_addresses)
{
    fake_start(8);
    cpu.segments[EPHOR_DS] = (struct ephor_segment){.base = GIB};
    cpu.segments[EPHOR_GS] = (struct ephor_segment){.base = DEVICE};
    LOAD("\x65" READ);
    assert_int_equal(mmio_exception(), NO_EXCEPTION);
    REG(RBX) = DEVICE;
    LOAD(READ);
    assert_int_equal(mmio_exception(), NO_EXCEPTION);
    REG(RBX) = REG(RBP) = BIT(47) - 2;
    LOAD(READ);
    assert_int_equal(mmio_exception(), VECTOR_GP);
    LOAD(STACK_WRITE);
    assert_int_equal(mmio_exception(), VECTOR_SS);
}

TEST(ring_3_may_ask_for_alignment_checks)
{
    fake_start(8);
    cpu.registers[REGISTER_CR0] |= CR0_AM;
    cpu.registers[REGISTER_RFLAGS] |= RFLAGS_AC;
    REG(RBX) = DEVICE + 2;
    for (CPL = 0; CPL <= 3; CPL += 3) {
        LOAD(READ);
        assert_int_equal(mmio_exception(), CPL ? VECTOR_AC : NO_EXCEPTION);
    }
}

TEST(a_fault_on_the_second_page_comes_before_any_access)
{
    fake_start(8);
    *fake_pte(DEVICE + PAGE_SIZE) &= ~PTE_RW;
    REG(RBX) = DEVICE + PAGE_SIZE - 2;
    LOAD("\x01\x03"); /* add [rbx], eax */
    assert_int_equal(mmio_exception(), VECTOR_PF);
    assert_int_equal(cpu.error_code, PF_P | PF_WR);
    assert_int_equal(cpu.registers[REGISTER_CR2], DEVICE + PAGE_SIZE);
}

TEST(a_fault_in_a_string_loses_no_input)
{
    fake_start(8);
    *fake_pte(DATA) = 0;
    REG(RDI) = DATA - 9;
    REG(RCX) = 10;
    LOAD("\xf3\x6d"); /* rep insd */
    assert_int_equal(emulate_string_io(&cpu, 4, true), EPHOR_EMULATION_FAULT);
    assert_int_equal(cpu.exception, VECTOR_PF);
    assert_int_equal(cpu.reads, 2);
    assert_int_equal(REG(RCX), 8);
    assert_int_equal(REG(RDI), DATA - 1);
    assert_int_equal(RIP, CODE);
}

TEST(the_fetch_touches_the_next_page_only_if_it_must)
{
    fake_start(8);
    REG(RBX) = DEVICE;
    *fake_pte(DATA) = 0;
    fake_load(DATA - 2, READ, 2);
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_DONE);

    fake_load(DATA - 1, "\x8b", 1);
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_RETRY);
    *fake_pte(DATA) = DEVICE | PTE_OPEN;
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_REFUSED);
    ram[CODE] = 0x03;
    *fake_pte(DATA) = CODE | PTE_OPEN | PTE_NX;
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_RETRY);
    assert_int_equal(cpu.reads, 0);
    *fake_pte(DATA) = CODE | PTE_OPEN;
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_DONE);
    assert_int_equal(RIP, DATA + 1);
}

TEST(the_fetch_stops_at_the_limit)
{
    fake_start(4);
    REG(RBX) = DEVICE;
    LOAD(READ);
    cpu.segments[EPHOR_CS].limit = CODE;
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_RETRY);
    cpu.segments[EPHOR_CS].limit++;
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_DONE);
}

TEST(an_instruction_that_cannot_have_caused_the_exit_is_not_run)
{
    fake_start(8);
    REG(RSI) = DEVICE;
    LOAD("\x6e"); /* outsb */
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_REFUSED);
    assert_int_equal(emulate_string_io(&cpu, 2, false), EPHOR_EMULATION_RETRY);
    assert_int_equal(emulate_string_io(&cpu, 1, true), EPHOR_EMULATION_RETRY);
    assert_int_equal(emulate_control_register(&cpu), EPHOR_EMULATION_RETRY);
    LOAD("\x0f\x22\xd8"); /* mov cr3, rax */
    assert_int_equal(emulate_control_register(&cpu), EPHOR_EMULATION_RETRY);
    LOAD("\x0f\xae\x06"); /* fxsave [rsi] */
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_REFUSED);
    LOAD(WRITE); /* to RAM */
    assert_int_equal(emulate_mmio(&cpu), EPHOR_EMULATION_RETRY);
    assert_int_equal(RIP, CODE);
}

TEST(control_registers_are_for_ring_0)
{
    fake_start(8);
    cpu.refuse_cr_writes = true;
    LOAD("\x0f\x22\xc0"); /* mov cr0, rax */
    assert_int_equal(emulate_control_register(&cpu), EPHOR_EMULATION_FAULT);
    assert_int_equal(RIP, CODE);
    CPL = 3;
    LOAD("\x0f\x20\xc0"); /* mov rax, cr0 */
    assert_int_equal(emulate_control_register(&cpu), EPHOR_EMULATION_FAULT);
    assert_int_equal(cpu.exception, VECTOR_GP);
    LOAD("\x0f\x01\xe0"); /* smsw eax */
    assert_int_equal(emulate_control_register(&cpu), EPHOR_EMULATION_DONE);
    cpu.registers[REGISTER_CR4] |= CR4_UMIP;
    LOAD("\x0f\x01\xe0");
    assert_int_equal(emulate_control_register(&cpu), EPHOR_EMULATION_FAULT);
}

static void start_at_random(void)
{
    uint8_t code[16];

    fake_start(2U << random_below(3));
    CPL = random_below(4);
    for (unsigned reg = 0; reg < EPHOR_GPR_COUNT; reg++)
        cpu.registers[reg] = random_below(8) ? DEVICE - 8 + random_below(16) : random_u64();
    cpu.registers[REGISTER_RFLAGS] = (uint32_t)random_u64();
    cpu.segments[random_below(6)].attributes ^= (uint16_t)BIT(random_below(16));
    cpu.segments[random_below(6)].limit >>= random_below(32);
    *fake_pte(DEVICE - PAGE_SIZE * random_below(2)) ^= BIT(random_below(64));
    for (size_t i = 0; i < sizeof(code); i++)
        code[i] = random_byte();
    if (random_below(4) == 0)
        code[0] = random_below(2) ? 0xf3 : 0x0f;
    fake_load(DATA - random_below(20), code, sizeof(code));
}

static enum ephor_emulation_result emulate_at_random(void)
{
    switch (random_below(4)) {
    case 0:
        return emulate_control_register(&cpu);
    case 1:
        return emulate_string_io(&cpu, 1U << random_below(3), random_below(2));
    default:
        return emulate_mmio(&cpu);
    }
}

TEST(random_code_has_the_effects_that_its_result_claims)
{
    unsigned seen[EPHOR_EMULATION_DONE + 1] = {0};

    for (unsigned round = 0; round < 100000; round++) {
        start_at_random();

        struct vcpu before = cpu;
        enum ephor_emulation_result result = emulate_at_random();

        seen[result]++;
        assert_int_equal(cpu.exception != NO_EXCEPTION, result == EPHOR_EMULATION_FAULT);
        assert_int_equal(RIP != before.registers[REGISTER_RIP], result == EPHOR_EMULATION_DONE);
        if (result == EPHOR_EMULATION_PARTIAL)
            assert_int_not_equal(REG(RCX), before.registers[EPHOR_RCX]);
        if (result == EPHOR_EMULATION_RETRY || result == EPHOR_EMULATION_REFUSED) {
            assert_memory_equal(cpu.registers, before.registers, sizeof(cpu.registers));
            assert_int_equal(cpu.reads + cpu.writes, 0);
        }
    }
    for (size_t result = 0; result < ARRAY_SIZE(seen); result++)
        assert_true(seen[result] >= 20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(segments_have_limits_and_types),
        cmocka_unit_test(real_and_virtual_8086_mode_check_only_the_limit),
        cmocka_unit_test(long_mode_has_two_bases_and_canonical_addresses),
        cmocka_unit_test(ring_3_may_ask_for_alignment_checks),
        cmocka_unit_test(a_fault_on_the_second_page_comes_before_any_access),
        cmocka_unit_test(a_fault_in_a_string_loses_no_input),
        cmocka_unit_test(the_fetch_touches_the_next_page_only_if_it_must),
        cmocka_unit_test(the_fetch_stops_at_the_limit),
        cmocka_unit_test(an_instruction_that_cannot_have_caused_the_exit_is_not_run),
        cmocka_unit_test(control_registers_are_for_ring_0),
        cmocka_unit_test(random_code_has_the_effects_that_its_result_claims),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

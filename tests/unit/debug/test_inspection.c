/* Page walks, gates, breakpoints and steps, in the modes that the system tests do not reach. */
#include <string.h>

#include "lib/vcpu_state.h"
#include "sandbox/gdb/step.h"
#include "sandbox/inspect/diagnose.h"
#include "sandbox/inspect/gate.h"
#include "tests/unit/debug/fake_body.h"
#include "tests/unit/unit.h"

#define ROOT   0x1000
#define TABLE  0x2000
#define GDT    0x3000
#define IDT    0x4000
#define TSS    0x5000
#define CODE   0x6000
#define STACK  0x8000
#define BASE   0x100 /* of the handlers' code segment */
#define MAPPED (PTE_P | PTE_RW)

static struct ephor_vcpu_image image;
static struct ephor_vcpu_state *const registers = &image.registers;
static const struct space space = {&image.registers};
static struct breakpoints set;

static void put(uint64_t gpa, uint64_t value, size_t size)
{
    memcpy(&fake_ram[gpa], &value, size);
}

/* Its handler is at BASE plus the vector. */
static void put_gate(uint8_t vector, uint8_t type)
{
    put(IDT + 8 * vector, (uint64_t)type << 40 | 8 << 16 | vector, 8);
}

static int enter_protected_mode(void **state)
{
    (void)state;
    memset(fake_ram, 0, sizeof(fake_ram));
    fake_text[0] = '\0';
    set = (struct breakpoints){0};
    image = (struct ephor_vcpu_image){0};
    vcpu_state_protected_mode(registers, CODE);
    registers->gprs[EPHOR_RSP] = STACK;
    registers->segments[EPHOR_GDTR] = (struct ephor_segment){.base = GDT, .limit = 15};
    registers->segments[EPHOR_IDTR] = (struct ephor_segment){.base = IDT, .limit = 0x7ff};
    registers->segments[EPHOR_TR].base = TSS;
    put(GDT + 8, 0x00cf9b000000ffff | BASE << 16, 8);
    for (unsigned vector = 0; vector <= UINT8_MAX; vector++)
        put_gate((uint8_t)vector, 0x8e);
    return 0;
}

static void enter_ring_3(void)
{
    registers->segments[EPHOR_SS].attributes |= 3 << EPHOR_SEGMENT_DPL_SHIFT;
}

static void turn_paging_on(uint64_t cr4)
{
    registers->cr0 |= CR0_PG | CR0_WP;
    registers->cr3 = ROOT;
    registers->cr4 = cr4;
}

TEST(walks_32_bit_tables)
{
    turn_paging_on(0);
    put(ROOT + 4 * 1, TABLE | MAPPED, 4);
    put(TABLE + 4 * 2, CODE | PTE_P, 4);
    put(ROOT + 4 * 2, 0x00c02000 | MAPPED | PTE_PS, 4);
    assert_int_equal(paging_walk(space, 0x402123).gpa, CODE + 0x123);
    assert_string_equal(paging_obstacle(space, 0x402000, true), "is read-only");
    assert_int_equal(paging_walk(space, 0x800005).result, PAGING_TABLE_NOT_RAM);
    registers->cr4 = CR4_PSE;
    assert_int_equal(paging_walk(space, 0x800005).gpa, 0x100c00005);
    assert_int_equal(paging_walk(space, 4 * GIB).result, PAGING_OUT_OF_RANGE);
}

TEST(walks_pae_tables_whose_top_has_no_rights)
{
    struct paging_walk walk;

    turn_paging_on(CR4_PAE);
    registers->cr3 = ROOT + 0x20;
    put(ROOT + 0x20 + 8 * 3, TABLE | PTE_P, 8);
    put(TABLE + 8 * 1, 0x40000000 | MAPPED | PTE_PS | PTE_NX | BIT(12), 8);
    walk = paging_walk(space, 0xc0200010);
    assert_int_equal(walk.gpa, 0x40000010);
    assert_true(walk.writable && !walk.executable && walk.page_size == 2 * MIB);
}

TEST(a_write_across_pages_is_all_or_nothing)
{
    uint32_t word = 0x11223344;

    assert_false(paging_write(space, FAKE_RAM_SIZE - 2, &word, sizeof(word)));
    assert_int_equal(fake_ram[FAKE_RAM_SIZE - 2], 0);
    assert_int_equal(paging_read(space, FAKE_RAM_SIZE - 2, &word, sizeof(word)), 2);
}

static const char *diagnosis(void)
{
    fake_text[0] = '\0';
    diagnose_delivery(fake_print, space);
    return fake_text;
}

TEST(diagnoses_each_link_of_a_double_fault)
{
    assert_string_equal(diagnosis(), "");
    put_gate(VECTOR_DF, 0x0e);
    assert_non_null(strstr(diagnosis(), "the gate is not present"));
    put_gate(VECTOR_DF, 0x8c);
    assert_non_null(strstr(diagnosis(), "wrong type 0xc"));
    put_gate(VECTOR_DF, 0x85);
    assert_string_equal(diagnosis(), "its double fault goes through a task gate\n");
    put_gate(VECTOR_DF, 0x8e);
    enter_ring_3();
    put(TSS + 4, FAKE_RAM_SIZE + 8, 4);
    assert_non_null(strstr(diagnosis(), "its stack for ring 0 is the reason"));
    put(GDT + 8, 0x00cf93000000ffff, 8);
    assert_non_null(strstr(diagnosis(), "selector 0x8 is no code segment"));
    registers->segments[EPHOR_GDTR].limit = 7;
    assert_non_null(strstr(diagnosis(), "the GDT's limit is 0x7"));
}

static struct step plan(const char *code)
{
    memcpy(&fake_ram[CODE], code, strlen(code) + 1);
    return step_plan(&image);
}

TEST(plans_steps_by_the_opcode)
{
    assert_int_equal(plan("\x66\x9c").kind, STEP_PUSHES_TF);
    assert_int_equal(plan("\x17\x9d").kind, STEP_LOADS_TF);
    assert_int_equal(plan("\x48\xcf").kind, STEP_PLAIN); /* DEC, outside 64-bit mode */
    assert_int_equal(plan("\x0f\x23\xf8").kind, STEP_USES_DR);
    assert_int_equal(plan("\xce").kind, STEP_PLAIN);
    assert_int_equal(plan("\xcd\x80").goal, BASE + 0x80);
    enter_ring_3();
    assert_int_equal(plan("\xcd\x80").goal, BASE + VECTOR_GP);
    image.event = BIT(31) | 0x30;
    assert_int_equal(plan("\x90").goal, BASE + 0x30);
}

TEST(steps_into_a_real_mode_handler)
{
    registers->cr0 = 0;
    put(IDT + 4 * 0x10, 0xf0001234, 4);
    assert_int_equal(plan("\xcd\x10").goal, 0xf1234);
}

static bool insert(enum breakpoint_kind kind, uint64_t address, uint64_t size)
{
    return breakpoints_insert(&set, space, (struct breakpoint){kind, address, size});
}

TEST(patches_come_out_unless_the_guest_has_overwritten_them)
{
    put(CODE, 0x9190, 2);
    assert_true(insert(BREAKPOINT_SOFTWARE, CODE, 1) && insert(BREAKPOINT_SOFTWARE, CODE, 1));
    assert_true(insert(BREAKPOINT_SOFTWARE, CODE + 1, 1));
    breakpoints_patch(&set, space);
    assert_memory_equal(&fake_ram[CODE], "\xcc\xcc", 2);
    fake_ram[CODE + 1] = 0x55;
    breakpoints_unpatch(&set);
    assert_memory_equal(&fake_ram[CODE], "\x90\x55", 2);
    assert_true(breakpoints_own_int3(&set, space));
    breakpoints_remove(&set, (struct breakpoint){BREAKPOINT_SOFTWARE, CODE, 1});
    assert_false(breakpoints_own_int3(&set, space));
}

TEST(without_paging_an_int3_in_low_memory_brings_a_stop_at_the_boot_sector)
{
    struct ephor_debug settings;

    assert_true(insert(BREAKPOINT_SOFTWARE, CODE, 1));
    breakpoints_patch(&set, space);
    settings = step_settings((struct step){0}, &set);
    assert_int_equal(settings.dr7, 0x5);
    assert_int_equal(settings.breakpoints[0], 0x7c00);
    assert_int_equal(step_settings((struct step){.kind = STEP_PLAIN}, &set).dr7, 0);
}

TEST(watchpoints_are_cut_into_aligned_pieces)
{
    struct ephor_debug settings;

    assert_true(insert(BREAKPOINT_WRITE, 0x7003, 13));
    assert_false(insert(BREAKPOINT_ACCESS, 0x7101, 2));
    assert_true(insert(BREAKPOINT_SOFTWARE, 0xffffffff81000000, 1));
    settings = breakpoints_settings(&set);
    assert_int_equal(settings.flags, EPHOR_DEBUG_REGISTERS);
    assert_int_equal(settings.dr7, 0x09d10055);
    assert_int_equal(settings.breakpoints[2], 0x7008);
    assert_false(insert(BREAKPOINT_HARDWARE, CODE, 1));
    assert_int_equal(step_settings((struct step){STEP_TO_GOAL, CODE, 0}, &set).breakpoints[3],
                     CODE);
}

#define IN_PROTECTED_MODE(test) cmocka_unit_test_setup(test, enter_protected_mode)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_PROTECTED_MODE(walks_32_bit_tables),
        IN_PROTECTED_MODE(walks_pae_tables_whose_top_has_no_rights),
        IN_PROTECTED_MODE(a_write_across_pages_is_all_or_nothing),
        IN_PROTECTED_MODE(diagnoses_each_link_of_a_double_fault),
        IN_PROTECTED_MODE(plans_steps_by_the_opcode),
        IN_PROTECTED_MODE(steps_into_a_real_mode_handler),
        IN_PROTECTED_MODE(patches_come_out_unless_the_guest_has_overwritten_them),
        IN_PROTECTED_MODE(without_paging_an_int3_in_low_memory_brings_a_stop_at_the_boot_sector),
        IN_PROTECTED_MODE(watchpoints_are_cut_into_aligned_pieces),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

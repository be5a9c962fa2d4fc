/* The guest page walk. */
#include "device-model/instruction/walk.h"
#include "hypervisor/emulate/fetch.h"
#include "tests/unit/emulate/fake_machine.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

/* What translate() returns in the place of an address. */
#define FAULT(error_code) (BIT(63) | (error_code))
#define RETRY             BIT(62)
#define REFUSED           BIT(61)
#define RESERVED          FAULT(PF_P | PF_RSVD)

static struct paging paging;

static uint64_t *entry(uint64_t table, unsigned index)
{
    return (uint64_t *)&ram[table] + index;
}

static void start(void)
{
    fake_start(8);
    paging = (struct paging){
        .cr0 = CR0_PE | CR0_PG | CR0_WP,
        .cr3 = PML4,
        .cr4 = CR4_PAE,
        .efer = EFER_LMA | EFER_NXE,
        .address_bits = ADDRESS_BITS,
        .has_huge_pages = true,
    };
}

static uint64_t translate(uint64_t linear, enum access access)
{
    struct translation translation;

    switch (walk_translate(&paging, linear, access, &translation)) {
    case EPHOR_EMULATION_DONE:
        return translation.gpa;
    case EPHOR_EMULATION_FAULT:
        return FAULT(translation.error_code);
    case EPHOR_EMULATION_RETRY:
        return RETRY;
    default:
        return REFUSED;
    }
}

TEST(four_levels_with_every_page_size)
{
    start();
    *fake_pte(0x7000) = 0xabcde000 | PTE_P | PTE_PS; /* here that is the PAT bit */
    *entry(PD, 1) = 0x800600000 | PTE_P | PTE_PS | BIT(12);
    *entry(PDPT, 2) = 0x440000000 | PTE_P | PTE_PS;
    *entry(PML4, 511) = PDPT | PTE_P;
    assert_int_equal(translate(0x7123, ACCESS_READ), 0xabcde123);
    assert_int_equal(translate(0x3ee123, ACCESS_READ), 0x8007ee123);
    assert_int_equal(translate(0xffffff80b2345678, ACCESS_READ), 0x472345678);
    assert_int_equal(translate(0x400000, ACCESS_WRITE), FAULT(PF_WR));
    paging.has_huge_pages = false;
    assert_int_equal(translate(0x80000000, ACCESS_READ), RESERVED);
    paging.cr0 = CR0_PE;
    assert_int_equal(translate(0x7123, ACCESS_WRITE), 0x7123);
}

TEST(reserved_bits_fault)
{
    static const uint64_t cases[][2] = {
        {PML4, PTE_PS}, {PDPT, BIT(ADDRESS_BITS)}, {PD, PTE_PS}, {PT, BIT(51)}, {PT, PTE_NX},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        start();
        paging.efer = EFER_LMA;
        *entry(cases[i][0], 0) |= BIT(52) | BIT(62); /* these are free for software */
        assert_int_equal(translate(0, ACCESS_READ), 0);
        *entry(cases[i][0], 0) |= cases[i][1];
        assert_int_equal(translate(0, ACCESS_READ), RESERVED);
    }
}

TEST(pae_has_four_top_entries_without_rights)
{
    start();
    paging.efer = 0;
    paging.cr3 = PDPT + 0x20;
    paging.cpl = 3;
    *entry(PDPT + 0x20, 3) = PD | PTE_P;
    assert_int_equal(translate(0xc0007123, ACCESS_WRITE), 0x7123);
    assert_int_equal(*entry(PDPT + 0x20, 3), PD | PTE_P);
    assert_int_equal(translate(0x80000000, ACCESS_FETCH), FAULT(PF_US));
    *fake_pte(0x7000) |= BIT(52);
    assert_int_equal(translate(0xc0007123, ACCESS_READ), RESERVED | PF_US);
    *entry(PDPT + 0x20, 3) |= PTE_RW;
    assert_int_equal(translate(0xc0000000, ACCESS_READ), RESERVED | PF_US);
}

TEST(two_levels_with_pse_36)
{
    uint32_t *directory = (uint32_t *)&ram[DATA];
    uint32_t *table = (uint32_t *)&ram[CODE];

    start();
    paging = (struct paging){.cr0 = CR0_PE | CR0_PG, .cr3 = DATA, .address_bits = ADDRESS_BITS};
    directory[1023] = CODE | PTE_OPEN | PTE_PS;
    table[1022] = 0xfee00000 | PTE_OPEN;
    assert_int_equal(translate(0xffffe0b0, ACCESS_WRITE), 0xfee000b0);
    assert_int_equal(table[1022], 0xfee00000 | PTE_OPEN | PTE_A | PTE_D);
    assert_int_equal(table[1023], 0);

    paging.cr4 = CR4_PSE;
    directory[1] = 0x12400000 | 0x9 << 13 | PTE_OPEN | PTE_PS;
    assert_int_equal(translate(0x7fe123, ACCESS_READ), 0x9127fe123);
    directory[1] |= 0x10 << 13;
    assert_int_equal(translate(0x7fe123, ACCESS_READ), RESERVED);
}

TEST(rights_follow_the_mode)
{
    static const struct {
        uint64_t toggled; /* in an entry that allows everything */
        unsigned cpl;
        uint64_t cr0, cr4, rflags;
        bool read, write, fetch;
    } cases[] = {
        {0, 3, CR0_WP, CR4_SMEP | CR4_SMAP, 0, true, true, true},
        {PTE_US, 3, 0, 0, 0, false, false, false},
        {PTE_US, 2, 0, CR4_SMEP | CR4_SMAP, 0, true, true, true},
        {PTE_RW, 3, 0, 0, 0, true, false, true},
        {PTE_RW, 0, 0, 0, 0, true, true, true},
        {PTE_RW, 0, CR0_WP, 0, 0, true, false, true},
        {PTE_NX, 0, 0, 0, 0, true, true, false},
        {0, 0, 0, CR4_SMEP, 0, true, true, false},
        {0, 0, 0, CR4_SMAP, 0, false, false, true},
        {0, 0, 0, CR4_SMAP, RFLAGS_AC, true, true, true},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        for (uint64_t table = PML4; table <= PT; table += PAGE_SIZE) {
            uint64_t fault = FAULT(cases[i].cpl == 3 ? PF_P | PF_US : PF_P);

            start();
            *entry(table, 0) ^= cases[i].toggled;
            paging.cpl = cases[i].cpl;
            paging.cr0 = CR0_PE | CR0_PG | cases[i].cr0;
            paging.cr4 |= cases[i].cr4;
            paging.rflags = cases[i].rflags;
            assert_int_equal(translate(1, ACCESS_READ), cases[i].read ? 1 : fault);
            assert_int_equal(translate(1, ACCESS_WRITE), cases[i].write ? 1 : fault | PF_WR);
            assert_int_equal(translate(1, ACCESS_FETCH), cases[i].fetch ? 1 : fault | PF_ID);
        }
    }
}

TEST(only_an_allowed_write_makes_a_page_dirty)
{
    start();
    translate(0, ACCESS_READ);
    for (uint64_t table = PML4; table <= PT; table += PAGE_SIZE)
        assert_int_equal(*entry(table, 0) & (PTE_A | PTE_D), PTE_A);
    *entry(PD, 0) ^= PTE_RW;
    translate(0, ACCESS_WRITE);
    assert_false(*entry(PT, 0) & PTE_D);
    *entry(PD, 0) ^= PTE_RW;
    translate(0, ACCESS_WRITE);
    assert_true(*entry(PT, 0) & PTE_D);
    assert_false(*entry(PD, 0) & PTE_D);
}

static void unmap_page_0(void)
{
    *fake_pte(0) = 0;
}

TEST(an_entry_that_changes_during_the_walk_is_left_alone)
{
    start();
    cpu.before_ram_write = unmap_page_0;
    assert_int_equal(translate(0, ACCESS_WRITE), RETRY);
    assert_int_equal(*fake_pte(0), 0);
}

/* What root mode finds at a linear address, under the same paging. */
static const void *peek_at(uint64_t linear)
{
    cpu.registers[REGISTER_CR4] = paging.cr4;
    cpu.registers[REGISTER_EFER] = paging.efer;
    cpu.registers[REGISTER_RIP] = linear;
    return fetch_peek(&cpu, 1);
}

TEST(a_table_outside_ram_is_refused)
{
    start();
    *entry(PD, 0) = DEVICE | PTE_OPEN;
    assert_int_equal(translate(0, ACCESS_READ), REFUSED);
    assert_null(peek_at(0));
    assert_int_equal(cpu.reads, 0);
}

/* Root mode's short walk must find what the model's does. */
static void compare_in_random_tables(uint64_t cr4, uint64_t efer)
{
    unsigned entry_size = cr4 & CR4_PAE ? 8 : 4;
    unsigned found = 0;

    start();
    paging.cr4 = cr4;
    paging.efer = efer;
    for (unsigned at = 0; at < RAM_SIZE; at += entry_size) {
        uint64_t value = random_below(RAM_SIZE + PAGE_SIZE) | PTE_P;

        if (random_below(4))
            value &= ~PTE_PS;
        if (random_below(8) == 0)
            value ^= BIT(random_below(64));
        poke(&ram[at], entry_size, value);
    }
    for (unsigned i = 0; i < 4 && cr4 == CR4_PAE && !efer; i++)
        *entry(PML4, i) = (PDPT + i * PAGE_SIZE) | PTE_P;
    for (unsigned round = 0; round < 100000; round++) {
        uint64_t linear = random_u64() >> (efer ? 17 : 32);
        uint64_t gpa = translate(linear, ACCESS_READ);

        if (gpa < RAM_SIZE) {
            assert_ptr_equal(peek_at(linear), &ram[gpa]);
            found++;
        } else if (gpa == FAULT(0)) {
            assert_null(peek_at(linear));
        }
    }
    assert_true(found > 10000);
}

TEST(in_random_tables_a_peek_agrees_with_the_walk)
{
    compare_in_random_tables(CR4_PAE, EFER_LMA | EFER_NXE);
    compare_in_random_tables(CR4_PAE, 0);
    compare_in_random_tables(CR4_PSE, 0);
    compare_in_random_tables(0, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(four_levels_with_every_page_size),
        cmocka_unit_test(reserved_bits_fault),
        cmocka_unit_test(pae_has_four_top_entries_without_rights),
        cmocka_unit_test(two_levels_with_pse_36),
        cmocka_unit_test(rights_follow_the_mode),
        cmocka_unit_test(only_an_allowed_write_makes_a_page_dirty),
        cmocka_unit_test(an_entry_that_changes_during_the_walk_is_left_alone),
        cmocka_unit_test(a_table_outside_ram_is_refused),
        cmocka_unit_test(in_random_tables_a_peek_agrees_with_the_walk),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

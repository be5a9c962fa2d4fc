/* The local APIC model, without its timer. */
#include "tests/unit/devices/lapic_fixture.h"

#define DELIVERY(mode) ((mode) << APIC_DELIVERY_SHIFT)

static bool addressed(uint32_t destination, bool logical)
{
    return lapic_is_destination(
        &lapic, &(struct apic_message){.destination = destination, .logical = logical});
}

static uint64_t errors(void)
{
    put(APIC_ESR, 0);
    return get(APIC_ESR);
}

TEST(only_the_bsp_starts_enabled)
{
    lapic_reset(&lapic, 0);
    assert_int_equal(lapic.state.base, XAPIC | APIC_BASE_BSP);
    assert_true(lapic_accepts_fixed(&lapic) && lapic_accepts_extint(&lapic));
    lapic_reset(&lapic, 3);
    assert_int_equal(lapic.state.base, XAPIC);
    assert_false(lapic_accepts_fixed(&lapic) || lapic_accepts_extint(&lapic));
    assert_int_equal(get(APIC_ID), 0x03000000);
    assert_int_equal(get(APIC_VERSION), 0x50014);
    assert_int_equal(get(APIC_DFR), 0xffffffff);
    assert_int_equal(get(APIC_SVR), 0xff);
}

TEST(the_base_register_allows_only_legal_changes)
{
    start(1, XAPIC);
    assert_true(lapic_set_base(&lapic, XAPIC + PAGE_SIZE));
    assert_int_equal(align_down(lapic.state.base, PAGE_SIZE),
                     align_down(XAPIC, PAGE_SIZE) + PAGE_SIZE);
    assert_false(lapic_set_base(&lapic, XAPIC | BIT(9)));
    assert_false(lapic_set_base(&lapic, DISABLED | APIC_BASE_EXTD));
    assert_true(lapic_set_base(&lapic, X2APIC));
    assert_false(lapic_set_base(&lapic, XAPIC));
    lapic_init(&lapic);
    assert_true(lapic_is_x2apic(&lapic) && !lapic_is_xapic(&lapic));
    lapic_accept(&lapic, 0x40, false);
    assert_true(lapic_set_base(&lapic, DISABLED));
    assert_int_equal(lapic_pending(&lapic), -1);
    assert_true(lapic_accepts_extint(&lapic));
    assert_false(addressed(APIC_BROADCAST, false));
    assert_false(lapic_set_base(&lapic, X2APIC));
    assert_true(lapic_set_base(&lapic, XAPIC));
}

TEST(vectors_move_to_a_page_and_back)
{
    lapic_page page = {[APIC_IRR] = {BIT(3)}, [APIC_IRR + 2] = {BIT(1)}};

    start(0, X2APIC);
    lapic_accept(&lapic, 0x92, true);
    assert_int_equal(take(), 0x92);
    lapic_accept(&lapic, 0x45, false);
    lapic_accept(&lapic, 0xff, false);
    assert_int_equal(lapic_move_out(&lapic, APIC_ISR, page), 0x92);
    assert_int_equal(lapic_move_out(&lapic, APIC_IRR, page), 0xff);
    assert_int_equal(lapic_move_out(&lapic, APIC_IRR, page), 0);
    assert_int_equal(lapic_pending(&lapic), -1);
    assert_int_equal(page[APIC_ISR + 4][0], BIT(0x12));
    assert_int_equal(page[APIC_IRR + 2][0], BIT(5) | BIT(1));
    assert_true(lapic_is_plain(&lapic, 0x45));
    assert_false(lapic_is_plain(&lapic, 0x92) || lapic_is_plain(&lapic, 3));

    lapic_accept(&lapic, 0x46, false);
    lapic_move_in(&lapic, APIC_ISR, page);
    lapic_move_in(&lapic, APIC_IRR, page);
    assert_memory_equal(page, (lapic_page){0}, sizeof(page));
    assert_int_equal(get(APIC_IRR), 0);
    assert_int_equal(get(APIC_IRR + 2), BIT(6) | BIT(5) | BIT(1));
    assert_int_equal(get(APIC_PPR), 0x90);
    assert_int_equal(take(), 0xff);
}

TEST(the_tpr_holds_back_the_highest_class_or_none)
{
    start(0, XAPIC);
    lapic_set_tpr(&lapic, 0x60);
    assert_int_equal(lapic.held_class, 0);
    lapic_accept(&lapic, 0x4f, false);
    assert_int_equal(lapic.held_class, 4);
    lapic_accept(&lapic, 0x6f, false);
    assert_int_equal(lapic.held_class, 6);
    lapic_set_tpr(&lapic, 0x5f);
    assert_int_equal(lapic.held_class, 0);
    assert_int_equal(take(), 0x6f);
    assert_int_equal(lapic.held_class, 4);
}

TEST(priority_goes_by_class)
{
    start(0, XAPIC);
    lapic_accept(&lapic, 0x41, true);
    lapic_set_tpr(&lapic, 0x40);
    assert_int_equal(take(), -1);
    put(APIC_TPR, 0x3f);
    assert_int_equal(take(), 0x41);
    assert_int_equal(get(APIC_PPR), 0x40);
    lapic_accept(&lapic, 0x4f, false);
    assert_int_equal(take(), -1);
    lapic_accept(&lapic, 0xff, false);
    assert_int_equal(take(), 0xff);
    assert_int_equal(get(APIC_ISR + 7), 0x80000000);
    assert_int_equal(get(APIC_IRR + 2), 0x8000);
    assert_int_equal(get(APIC_TMR + 2), 0x2);
    assert_int_equal(put(APIC_EOI, 0), LAPIC_NOTHING);
    assert_int_equal(put(APIC_EOI, 0), LAPIC_LEVEL_EOI);
    assert_int_equal(message.vector, 0x41);
    assert_int_equal(put(APIC_EOI, 0), LAPIC_NOTHING);
    assert_int_equal(take(), 0x4f);
}

TEST(disabling_by_software_masks_the_lvt)
{
    lapic_reset(&lapic, 0);
    put(APIC_SVR, 0);
    assert_false(lapic_accepts_extint(&lapic));
    put(APIC_LVT_TIMER, 0x40);
    assert_int_equal(get(APIC_LVT_TIMER), APIC_MASKED | 0x40);
}

TEST(the_icr_makes_messages)
{
    start(0, XAPIC);
    put(APIC_ICR_HIGH, 0xffffffff);
    assert_int_equal(put(APIC_ICR, DELIVERY(APIC_STARTUP) | APIC_SEND_PENDING | 8), LAPIC_SEND);
    assert_int_equal(message.destination, APIC_BROADCAST);
    assert_int_equal(message.delivery, APIC_STARTUP);
    assert_int_equal(message.vector, 8);
    assert_int_equal(get(APIC_ICR), DELIVERY(APIC_STARTUP) | 8);
    assert_int_equal(put(APIC_ICR, DELIVERY(APIC_INIT) | APIC_LEVEL_TRIGGERED), LAPIC_NOTHING);
    assert_int_equal(put(APIC_ICR, DELIVERY(APIC_INIT) | APIC_LEVEL_TRIGGERED | APIC_ASSERT),
                     LAPIC_SEND);

    start(0, X2APIC);
    assert_int_equal(put(APIC_ICR, 0xffULL << 32 | APIC_LOGICAL | 0x50), LAPIC_SEND);
    assert_int_equal(message.destination, 0xff);
    assert_true(message.logical);
    assert_int_equal(put(APIC_SELF_IPI, 0x60), LAPIC_SEND);
    assert_int_equal(message.shorthand, APIC_TO_SELF);
    assert_int_equal(message.vector, 0x60);
    assert_int_equal(get(APIC_ICR), 0xffULL << 32 | APIC_LOGICAL | 0x50);
}

TEST(destinations_match_in_every_model)
{
    start(0x25, XAPIC);
    assert_true(addressed(0x25, false) && addressed(APIC_BROADCAST, true));
    assert_false(addressed(0x24, false));
    put(APIC_LDR, 0x12000000);
    assert_true(addressed(0x22, true));
    assert_false(addressed(0x21, true));
    put(APIC_DFR, 0);
    assert_true(addressed(0x13, true));
    assert_false(addressed(0x22, true) || addressed(0x11, true));

    start(0x25, X2APIC);
    assert_int_equal(get(APIC_LDR), 0x20020);
    assert_true(addressed(0x200f0, true));
    assert_false(addressed(0x100f0, true) || addressed(0x2000f, true) || addressed(0xff, false));
}

TEST(errors_are_recorded_and_interrupt)
{
    start(0, XAPIC);
    assert_int_equal(put(APIC_ICR, 5), LAPIC_NOTHING);
    assert_int_equal(get(APIC_ESR), 0);
    assert_int_equal(errors(), 0x20);
    get(0x04);
    assert_int_equal(errors(), 0x80);
    assert_int_equal(take(), -1);
    put(APIC_LVT_ERROR, 0xfe);
    lapic_accept(&lapic, 15, false);
    assert_int_equal(errors(), 0x40);
    assert_int_equal(take(), 0xfe);
    assert_int_equal(errors(), 0);
}

TEST(an_x2apic_refuses_what_an_xapic_ignores)
{
    static const uint64_t writes[][2] = {
        {APIC_ID, 0},         {APIC_LDR, 0},         {APIC_DFR, 0},       {APIC_EOI, 1},
        {APIC_ESR, 1},        {APIC_TPR, 0x100},     {APIC_TPR, BIT(32)}, {APIC_ICR_HIGH, 0},
        {APIC_ICR, BIT(20)},  {APIC_SVR, BIT(12)},   {APIC_IRR, 0},       {APIC_TIMER_DIVIDE, 4},
        {APIC_SELF_IPI, 256}, {APIC_LVT_ERROR, 256}, {0xff, 0},
    };
    static const unsigned reads[] = {0, APIC_APR, APIC_EOI, APIC_DFR, APIC_SELF_IPI, 0x40};
    uint64_t value = 0;

    for (int x2apic = 0; x2apic <= 1; x2apic++) {
        start(0, x2apic ? X2APIC : XAPIC);
        for (size_t i = 0; i < ARRAY_SIZE(writes); i++)
            assert_int_equal(put((unsigned)writes[i][0], writes[i][1]) == LAPIC_FAULT, x2apic);
        for (size_t i = 0; i < ARRAY_SIZE(reads); i++)
            assert_int_equal(lapic_read(&lapic, reads[i], 0, &value), !x2apic);
    }
}

static int highest(unsigned first_register)
{
    for (int index = 7; index >= 0; index--) {
        uint32_t bits = (uint32_t)get(first_register + index);

        if (bits)
            return 32 * index + 31 - __builtin_clz(bits);
    }
    return -1;
}

static void write_at_random(void)
{
    struct lapic before = lapic;
    unsigned reg = random_below(3) ? random_below(0x44) : APIC_EOI;
    uint64_t value = random_u64() >> random_below(64) >> 1;

    if (put(reg, value) == LAPIC_FAULT)
        assert_memory_equal(&before, &lapic, offsetof(struct lapic, state.errors));
}

TEST(after_any_traffic_the_pending_vector_follows_from_the_registers)
{
    for (unsigned step = 0; step < 100000; step++) {
        if (step % 500 == 0)
            start(random_below(64), random_below(2) ? X2APIC : XAPIC);
        write_at_random();
        if (random_below(8) == 0)
            lapic_accept(&lapic, random_byte(), random_below(2));
        now += random_below(1000000);
        lapic_timer_poll(&lapic, now, now);
        assert_true(lapic_timer_expiry(&lapic) > now);

        int requested = highest(APIC_IRR);
        int floor =
            highest(APIC_ISR) > lapic_get_tpr(&lapic) ? highest(APIC_ISR) : lapic_get_tpr(&lapic);

        assert_true(requested == -1 || requested >= 16);
        assert_int_equal(take(), requested / 16 > floor / 16 ? requested : -1);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_the_bsp_starts_enabled),
        cmocka_unit_test(the_base_register_allows_only_legal_changes),
        cmocka_unit_test(vectors_move_to_a_page_and_back),
        cmocka_unit_test(the_tpr_holds_back_the_highest_class_or_none),
        cmocka_unit_test(priority_goes_by_class),
        cmocka_unit_test(disabling_by_software_masks_the_lvt),
        cmocka_unit_test(the_icr_makes_messages),
        cmocka_unit_test(destinations_match_in_every_model),
        cmocka_unit_test(errors_are_recorded_and_interrupt),
        cmocka_unit_test(an_x2apic_refuses_what_an_xapic_ignores),
        cmocka_unit_test(after_any_traffic_the_pending_vector_follows_from_the_registers),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

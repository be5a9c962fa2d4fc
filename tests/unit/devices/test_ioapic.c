/* The I/O APIC model. */
#include "hypervisor/devices/ioapic.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define PIN        5
#define ENTRY      (IOAPIC_REDTBL + 2 * PIN)
#define SENT       (1U << PIN)
#define VECTOR     0x41
#define LEVEL      (VECTOR | APIC_LEVEL_TRIGGERED)
#define REMOTE_IRR (1U << 14)

static struct ephor_ioapic ioapic;

static uint32_t put(unsigned reg, uint32_t value)
{
    ioapic_write(&ioapic, IOAPIC_IOREGSEL, reg);
    return ioapic_write(&ioapic, IOAPIC_IOWIN, value);
}

static uint32_t get(unsigned reg)
{
    ioapic_write(&ioapic, IOAPIC_IOREGSEL, reg);
    return ioapic_read(&ioapic, IOAPIC_IOWIN);
}

TEST(registers_keep_only_their_bits)
{
    ioapic_reset(&ioapic);
    assert_int_equal(get(ENTRY), APIC_MASKED);
    for (unsigned reg = 0; reg < 256; reg++)
        put(reg, UINT32_MAX);
    assert_int_equal(get(IOAPIC_ID), 0x0f000000);
    assert_int_equal(get(IOAPIC_VERSION), 0x00170011);
    assert_int_equal(get(ENTRY), 0x0001afff);
    assert_int_equal(get(ENTRY + 1), 0xff000000);
    assert_int_equal(get(IOAPIC_REDTBL + 2 * EPHOR_PC_IOAPIC_PINS), 0);
    assert_int_equal(ioapic_read(&ioapic, IOAPIC_IOREGSEL), 0x40);
}

TEST(an_edge_is_sent_once_and_lost_while_masked)
{
    ioapic_reset(&ioapic);
    assert_int_equal(ioapic_set_line(&ioapic, PIN, true), 0);
    assert_int_equal(put(ENTRY, VECTOR), 0);
    assert_int_equal(ioapic_set_line(&ioapic, PIN, false), 0);
    assert_int_equal(ioapic_set_line(&ioapic, PIN, true), SENT);
    assert_int_equal(ioapic_set_line(&ioapic, PIN, true), 0);
    assert_int_equal(ioapic_eoi(&ioapic, VECTOR), 0);
}

TEST(a_level_is_sent_again_after_each_eoi)
{
    ioapic_reset(&ioapic);
    ioapic_set_line(&ioapic, PIN, true);
    assert_int_equal(put(ENTRY, LEVEL), SENT);
    assert_int_equal(put(ENTRY, LEVEL), 0);
    assert_int_equal(get(ENTRY), LEVEL | REMOTE_IRR);
    assert_int_equal(ioapic_eoi(&ioapic, VECTOR + 1), 0);
    assert_int_equal(ioapic_eoi(&ioapic, VECTOR), SENT);
    ioapic_set_line(&ioapic, PIN, false);
    assert_int_equal(ioapic_eoi(&ioapic, VECTOR), 0);
    assert_int_equal(get(ENTRY), LEVEL);
}

TEST(switching_to_edge_clears_remote_irr)
{
    ioapic_reset(&ioapic);
    put(ENTRY, LEVEL);
    assert_int_equal(ioapic_set_line(&ioapic, PIN, true), SENT);
    put(ENTRY, VECTOR | APIC_MASKED);
    assert_int_equal(put(ENTRY, LEVEL), SENT);
}

TEST(the_message_follows_the_entry)
{
    ioapic_reset(&ioapic);
    put(ENTRY, LEVEL | APIC_LOGICAL | APIC_LOWEST_PRIORITY << APIC_DELIVERY_SHIFT);
    put(ENTRY + 1, 0x0c000000);

    struct apic_message message = ioapic_message(&ioapic, PIN);

    assert_int_equal(message.destination, 0x0c);
    assert_int_equal(message.vector, VECTOR);
    assert_int_equal(message.delivery, APIC_LOWEST_PRIORITY);
    assert_true(message.logical && message.level);

    put(ENTRY, LEVEL | APIC_NMI << APIC_DELIVERY_SHIFT);
    put(ENTRY + 1, 0xff000000);
    message = ioapic_message(&ioapic, PIN);
    assert_int_equal(message.destination, APIC_BROADCAST);
    assert_false(message.logical || message.level);
}

static uint32_t act_at_random(void)
{
    switch (random_below(4)) {
    case 0:
        return put(random_below(0x48), (uint32_t)random_u64() & ~0x6fcU);
    case 1:
        return ioapic_write(&ioapic, random_below(PAGE_SIZE), (uint32_t)random_u64());
    case 2:
        return ioapic_set_line(&ioapic, random_below(40), random_below(2));
    default:
        return ioapic_eoi(&ioapic, (uint8_t)random_below(4));
    }
}

TEST(no_masked_pin_sends_and_no_level_is_forgotten)
{
    ioapic_reset(&ioapic);
    for (unsigned step = 0; step < 50000; step++) {
        uint32_t sent = act_at_random();

        assert_int_equal(sent >> EPHOR_PC_IOAPIC_PINS, 0);
        for (unsigned pin = 0; pin < EPHOR_PC_IOAPIC_PINS; pin++) {
            bool live = !ioapic_is_masked(&ioapic, pin) && (ioapic.lines & BIT(pin));

            assert_true(live || !(sent & BIT(pin)));
            if (live && ioapic_message(&ioapic, pin).level)
                assert_true(get(IOAPIC_REDTBL + 2 * pin) & REMOTE_IRR);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(registers_keep_only_their_bits),
        cmocka_unit_test(an_edge_is_sent_once_and_lost_while_masked),
        cmocka_unit_test(a_level_is_sent_again_after_each_eoi),
        cmocka_unit_test(switching_to_edge_clears_remote_irr),
        cmocka_unit_test(the_message_follows_the_entry),
        cmocka_unit_test(no_masked_pin_sends_and_no_level_is_forgotten),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

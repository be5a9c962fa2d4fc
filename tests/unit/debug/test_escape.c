/* What opens the hypervisor's monitor, and what must not. */
#include "hypervisor/debug/escape.h"
#include "tests/unit/unit.h"

static struct escape escape;
static uint64_t now;

/* Returns how often the sequence was completed. */
static unsigned send(uint64_t pause, uint8_t byte, unsigned count, uint64_t gap)
{
    unsigned opened = 0;

    for (now += pause; count-- > 0; now += count ? gap : 0)
        opened += escape_note(&escape, byte, now);
    return opened;
}

TEST(three_presses_after_a_silence_open_it)
{
    assert_int_equal(send(ESCAPE_SILENCE_MS, ESCAPE_KEY, 3, 200), 1);
    assert_int_equal(send(ESCAPE_SILENCE_MS, ESCAPE_KEY, 3, 5000), 1);
}

TEST(data_does_not_even_on_a_slow_line)
{
    const uint64_t ms_per_byte_at_300_baud = 33;

    assert_int_equal(send(ESCAPE_SILENCE_MS, ESCAPE_KEY, 1000, 0), 0);
    assert_int_equal(send(ESCAPE_SILENCE_MS, ESCAPE_KEY, 1000, ms_per_byte_at_300_baud), 0);
    assert_int_equal(send(ESCAPE_GAP_MS, ESCAPE_KEY, 1000, 2 * ESCAPE_GAP_MS), 0);
}

TEST(another_key_starts_it_anew)
{
    assert_int_equal(send(ESCAPE_SILENCE_MS, ESCAPE_KEY, 2, 200), 0);
    assert_int_equal(send(200, 'a', 1, 0) + send(200, ESCAPE_KEY, 3, 200), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(three_presses_after_a_silence_open_it),
        cmocka_unit_test(data_does_not_even_on_a_slow_line),
        cmocka_unit_test(another_key_starts_it_anew),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The 8254 model, against the data sheet's examples and a channel that really counts. */
#include "hypervisor/devices/pit.h"
#include "tests/unit/devices/pit_reference.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define BCD          0x01
#define LOW          0x10
#define HIGH         0x20
#define BOTH         0x30
#define MODE(number) ((number) << 1)
#define LATCH        0x00
#define READ_STATUS  0xe0
#define READ_BOTH    0xc0
#define NULL_COUNT   0x40
#define OUT          0x80

static struct pit pit;
static uint64_t now;

static void control(unsigned channel, unsigned bits)
{
    pit_write(&pit, PIT_CONTROL_PORT, (uint8_t)(channel << 6 | bits), now);
}

static void put(unsigned channel, unsigned byte)
{
    pit_write(&pit, (uint16_t)(PIT_COUNTER_PORT + channel), (uint8_t)byte, now);
}

static unsigned get(unsigned channel)
{
    return pit_read(&pit, (uint16_t)(PIT_COUNTER_PORT + channel), now);
}

static unsigned get_word(unsigned channel)
{
    unsigned low = get(channel);

    return low | get(channel) << 8;
}

static unsigned status(unsigned channel)
{
    control(0, READ_STATUS | 2 << channel);
    return get(channel);
}

/* Programs channel 0 at tick 1000, so that it loads the count at 1001. */
static void start(unsigned bits, unsigned count)
{
    pit_reset(&pit);
    now = 1000;
    control(0, BOTH | bits);
    put(0, count);
    put(0, count >> 8);
}

TEST(ticks_after_reset)
{
    pit_reset(&pit);
    assert_int_equal(pit_next_edge(&pit, 0), 0x10001);
    assert_int_equal(pit_next_edge(&pit, 0x10001), 0x20001);
}

TEST(edges_come_when_the_data_sheet_says)
{
    static const uint64_t first[] = {1101, NEVER, 1101, 1101, 1102, NEVER, 1101, 1101};
    static const uint64_t second[] = {NEVER, NEVER, 1201, 1201, NEVER, NEVER, 1201, 1201};

    for (unsigned mode = 0; mode < 8; mode++) {
        start(MODE(mode), 100);
        assert_int_equal(pit_next_edge(&pit, 0), first[mode]);
        assert_int_equal(pit_next_edge(&pit, 1102), second[mode]);
    }
}

TEST(zero_is_the_largest_count)
{
    start(MODE(2), 0);
    assert_int_equal(pit_next_edge(&pit, now), 1001 + 65536);
    start(MODE(2) | BCD, 0);
    assert_int_equal(pit_next_edge(&pit, now), 1001 + 10000);
}

TEST(counts_in_bcd)
{
    start(MODE(0) | BCD, 0x1200);
    now = 1002;
    assert_int_equal(get_word(0), 0x1199);
    now = 1001 + 1201;
    assert_int_equal(get_word(0), 0x9999);
}

TEST(a_latch_holds_until_it_is_read)
{
    start(MODE(0), 0x1234);
    now = 1005;
    control(0, LATCH);
    now = 2001;
    control(0, LATCH);
    assert_int_equal(get_word(0), 0x1230);
    assert_int_equal(get_word(0), 0x1234 - 1000);
}

TEST(read_back_gives_the_status_and_then_the_count)
{
    start(MODE(0), 0x1234);
    assert_int_equal(status(0), NULL_COUNT | BOTH);
    now = 1002;
    control(0, READ_BOTH | 2);
    now = 9000;
    assert_int_equal(get(0), BOTH);
    assert_int_equal(get_word(0), 0x1233);
    assert_int_equal(status(0), OUT | BOTH);
}

TEST(single_byte_access)
{
    start(MODE(0), 1);
    control(0, HIGH | MODE(2));
    put(0, 0x12);
    control(1, LOW | MODE(2));
    put(1, 0x12);
    now += 2;
    assert_int_equal(get_word(0), 0x1111);
    assert_int_equal(get_word(1), 0x1111);
    assert_int_equal(pit_next_edge(&pit, now), 1001 + 0x1200);
}

TEST(half_a_count_stops_mode_0)
{
    start(MODE(0), 100);
    now = 1050;
    put(0, 10);
    assert_int_equal(pit_next_edge(&pit, now), NEVER);
    now = 2000;
    put(0, 0);
    assert_int_equal(pit_next_edge(&pit, now), 2011);
}

TEST(the_refresh_bit_toggles_every_15_us)
{
    unsigned toggles = 0;

    pit_reset(&pit);
    for (now = 0; now < 1800; now++)
        toggles += pit_read(&pit, 0x61, now) != pit_read(&pit, 0x61, now + 1);
    assert_int_equal(toggles, 100);
}

static void act_at_random(unsigned channel, struct reference *reference)
{
    unsigned action = random_below(60);

    if (action == 0) {
        reference_program(reference, random_below(6));
        control(channel, LOW | MODE(reference->mode));
    } else if (action <= 3) {
        reference_write(reference, 2 + random_below(12));
        put(channel, reference->count_register);
    } else if (action <= 9 && channel == 2) {
        reference_set_gate(reference, !reference->gate);
        pit_write(&pit, PIT_NMI_SC_PORT, reference->gate, now);
    }
}

static void compare_with_reference(unsigned channel)
{
    struct reference reference = {.gate = channel != 2};

    pit_reset(&pit);
    now = 0;
    control(channel, LOW | MODE(0));
    reference_program(&reference, 0);
    while (now < 1000000) {
        act_at_random(channel, &reference);

        bool was_high = reference.out;
        uint64_t edge = pit_next_edge(&pit, now);

        reference_pulse(&reference);
        now++;
        assert_int_equal(status(channel), (reference.out ? OUT : 0) | LOW | MODE(reference.mode) |
                                              (reference.null_count ? NULL_COUNT : 0));
        if (reference.counting)
            assert_int_equal(get(channel), reference.counter & 0xff);
        if (channel == 0)
            assert_int_equal(edge == now, reference.out && !was_high);
        else
            assert_int_equal(pit_read(&pit, PIT_NMI_SC_PORT, now) >> 5, reference.out);
    }
}

TEST(channel_0_and_its_edges_match_the_reference)
{
    compare_with_reference(0);
}

TEST(channel_2_and_its_gate_match_the_reference)
{
    compare_with_reference(2);
}

TEST(after_any_traffic_the_next_edge_is_ahead)
{
    static const uint16_t ports[] = {0x40, 0x40, 0x41, 0x42, 0x42, 0x43, 0x61};

    pit_reset(&pit);
    now = 0;
    for (unsigned step = 0; step < 300000; step++) {
        uint8_t value = random_below(2) ? random_byte() : (uint8_t)random_below(3);

        pit_write(&pit, ports[random_below(7)], value, now);
        pit_read(&pit, ports[random_below(7)], now);
        now += random_below(1U << random_below(24));
        assert_true(pit_next_edge(&pit, now) > now);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ticks_after_reset),
        cmocka_unit_test(edges_come_when_the_data_sheet_says),
        cmocka_unit_test(zero_is_the_largest_count),
        cmocka_unit_test(counts_in_bcd),
        cmocka_unit_test(a_latch_holds_until_it_is_read),
        cmocka_unit_test(read_back_gives_the_status_and_then_the_count),
        cmocka_unit_test(single_byte_access),
        cmocka_unit_test(half_a_count_stops_mode_0),
        cmocka_unit_test(the_refresh_bit_toggles_every_15_us),
        cmocka_unit_test(channel_0_and_its_edges_match_the_reference),
        cmocka_unit_test(channel_2_and_its_gate_match_the_reference),
        cmocka_unit_test(after_any_traffic_the_next_edge_is_ahead),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

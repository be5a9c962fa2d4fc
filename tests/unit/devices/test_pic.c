/* The 8259A model, driven with the data sheet's command bytes. */
#include "hypervisor/devices/pic.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define MASTER        PIC_MASTER
#define SLAVE         PIC_SLAVE
#define VECTOR(irq)   (0x20 + (irq))
#define ICW4_NORMAL   0x01
#define ICW4_AUTO_EOI 0x03
#define ICW4_NESTED   0x11
#define EOI           0x20
#define SPECIFIC_EOI  0x60
#define ROTATING_EOI  0xa0
#define SET_LOWEST    0xc0
#define ROTATE_AUTO   0x80
#define READ_IRR      0x0a
#define READ_ISR      0x0b
#define POLL          0x0c
#define SPECIAL_MASK  0x68

static struct pic pic;

static void program(uint16_t port, uint8_t vector, uint8_t icw4)
{
    pic_write(&pic, port, 0x11);
    pic_write(&pic, port + 1, vector);
    pic_write(&pic, port + 1, port == MASTER ? 0x04 : 0x02);
    pic_write(&pic, port + 1, icw4);
}

static void start(uint8_t master_icw4)
{
    pic_reset(&pic);
    pic_write(&pic, PIC_ELCR + 1, 0);
    program(MASTER, VECTOR(0), master_icw4);
    program(SLAVE, VECTOR(8), ICW4_NORMAL);
}

static void pulse(unsigned irq)
{
    pic_set_line(&pic, irq, true);
    pic_set_line(&pic, irq, false);
}

/* The IRQ that the CPU gets, or -1. */
static int take(void)
{
    return pic_output(&pic) ? pic_acknowledge(&pic) - VECTOR(0) : -1;
}

static uint8_t status(uint16_t port, uint8_t which)
{
    pic_write(&pic, port, which);
    return pic_read(&pic, port);
}

TEST(starts_as_a_bios_leaves_it)
{
    pic_reset(&pic);
    pulse(1);
    pulse(9);
    assert_false(pic_output(&pic));
    assert_int_equal(pic_read(&pic, SLAVE + 1), 0xf7);
    assert_int_equal(pic_read(&pic, PIC_ELCR + 1) << 8, BIT(10) | BIT(11));
    assert_false(pic_is_masked(&pic, 11));
    pic_write(&pic, MASTER + 1, 0xff);
    pic_write(&pic, SLAVE + 1, 0);
    assert_true(pic_is_masked(&pic, 9));
    pic_write(&pic, MASTER + 1, 0);
    assert_false(pic_is_masked(&pic, 9));
    assert_int_equal(pic_acknowledge(&pic), 0x09);
    pic_write(&pic, MASTER, EOI);
    assert_int_equal(pic_acknowledge(&pic), 0x71);
}

TEST(only_higher_priorities_nest)
{
    start(ICW4_NORMAL);
    pulse(4);
    assert_int_equal(take(), 4);
    pulse(4);
    pulse(5);
    assert_int_equal(take(), -1);
    pulse(12);
    assert_int_equal(take(), 12);
    assert_int_equal(status(MASTER, READ_ISR), 0x14);
    assert_int_equal(status(MASTER, READ_IRR), 0x30);
    assert_int_equal(status(SLAVE, READ_ISR), 0x10);
    pic_write(&pic, MASTER, SPECIFIC_EOI | 4);
    assert_int_equal(take(), -1);
    pic_write(&pic, MASTER, EOI);
    assert_int_equal(take(), 4);
}

TEST(an_edge_interrupts_once_and_a_level_until_it_drops)
{
    start(ICW4_AUTO_EOI);
    pic_set_line(&pic, 5, true);
    assert_int_equal(take(), 5);
    pic_set_line(&pic, 5, true);
    assert_int_equal(take(), -1);

    pic_write(&pic, PIC_ELCR, 0xff);
    pic_write(&pic, PIC_ELCR + 1, 0xff);
    assert_int_equal(pic_read(&pic, PIC_ELCR), 0xf8);
    assert_int_equal(pic_read(&pic, PIC_ELCR + 1), 0xde);
    assert_int_equal(take(), 5);
    assert_int_equal(take(), 5);
    pic_set_line(&pic, 5, false);
    assert_false(pic_output(&pic));
    assert_int_equal(pic_acknowledge(&pic), VECTOR(7));
    assert_int_equal(status(MASTER, READ_ISR), 0);
}

TEST(priorities_rotate)
{
    start(ICW4_NORMAL);
    pic_write(&pic, MASTER, SET_LOWEST | 4);
    pulse(0);
    pulse(4);
    pulse(6);
    assert_int_equal(take(), 6);
    pic_write(&pic, MASTER, ROTATING_EOI);
    pulse(6);
    assert_int_equal(take(), 0);

    start(ICW4_AUTO_EOI);
    pic_write(&pic, MASTER, ROTATE_AUTO);
    pulse(0);
    pulse(1);
    assert_int_equal(take(), 0);
    pulse(0);
    assert_int_equal(take(), 1);
}

TEST(special_mask_mode_lets_lower_priorities_in)
{
    start(ICW4_NORMAL);
    pulse(3);
    assert_int_equal(take(), 3);
    pulse(6);
    pic_write(&pic, MASTER + 1, 1 << 3);
    assert_int_equal(take(), -1);
    pic_write(&pic, MASTER, SPECIAL_MASK);
    assert_int_equal(take(), 6);
    pic_write(&pic, MASTER, EOI);
    assert_int_equal(status(MASTER, READ_ISR), 1 << 3);
}

TEST(the_slave_nests_only_in_special_fully_nested_mode)
{
    for (int nested = 0; nested <= 1; nested++) {
        start(nested ? ICW4_NESTED : ICW4_NORMAL);
        pulse(12);
        assert_int_equal(take(), 12);
        pulse(3);
        assert_int_equal(take(), -1);
        pulse(9);
        assert_int_equal(take(), nested ? 9 : -1);
    }
}

TEST(a_poll_acknowledges)
{
    start(ICW4_NORMAL);
    assert_int_equal(status(MASTER, POLL), 0);
    pulse(6);
    assert_int_equal(status(MASTER, POLL), 0x86);
    assert_false(pic_output(&pic));
    assert_int_equal(status(MASTER, READ_ISR), 1 << 6);
}

TEST(initialisation_takes_only_the_words_announced)
{
    start(ICW4_NORMAL);
    pulse(1);
    pic_write(&pic, MASTER, 0x12); /* single, no ICW4 */
    pic_write(&pic, MASTER + 1, 0x47);
    assert_false(pic_output(&pic));
    pic_write(&pic, MASTER + 1, 0xf7);
    assert_int_equal(pic_read(&pic, MASTER + 1), 0xf7);
    pulse(3);
    assert_int_equal(pic_acknowledge(&pic), 0x43);
}

TEST(after_any_traffic_it_asks_only_for_unmasked_requests_and_can_be_set_up_again)
{
    static const uint16_t ports[] = {0x20, 0x21, 0xa0, 0xa1, 0x4d0, 0x4d1};

    pic_reset(&pic);
    for (unsigned round = 0; round < 2000; round++) {
        for (unsigned step = 0; step < 50; step++) {
            pic_write(&pic, ports[random_below(6)], random_byte());
            pic_read(&pic, ports[random_below(6)]);
            pic_set_line(&pic, random_below(24), random_below(2));
            if (pic_output(&pic)) {
                assert_true(pic.master.irr & ~pic.master.imr);
                pic_acknowledge(&pic);
            }
        }
        pic_write(&pic, PIC_ELCR, 0);
        pic_write(&pic, PIC_ELCR + 1, 0);
        program(MASTER, VECTOR(0), ICW4_NORMAL);
        program(SLAVE, VECTOR(8), ICW4_NORMAL);
        pic_set_line(&pic, 14, false);
        pulse(14);
        assert_int_equal(take(), 14);
        assert_int_equal(take(), -1);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(starts_as_a_bios_leaves_it),
        cmocka_unit_test(only_higher_priorities_nest),
        cmocka_unit_test(an_edge_interrupts_once_and_a_level_until_it_drops),
        cmocka_unit_test(priorities_rotate),
        cmocka_unit_test(special_mask_mode_lets_lower_priorities_in),
        cmocka_unit_test(the_slave_nests_only_in_special_fully_nested_mode),
        cmocka_unit_test(a_poll_acknowledges),
        cmocka_unit_test(initialisation_takes_only_the_words_announced),
        cmocka_unit_test(
            after_any_traffic_it_asks_only_for_unmasked_requests_and_can_be_set_up_again),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The PS/2 controller and its devices, as far as they go without a typist. */
#include "device-model/ps2/i8042.h"
#include "tests/guests/devices/devices.h"

#define VECTOR_KEYBOARD 0x51
#define VECTOR_MOUSE    0x5c

/* What the handler has read, the latest byte lowest. */
static volatile uint64_t received;

static void receive(struct trap_frame *frame)
{
    uint8_t wanted = I8042_OUTPUT_FULL | (frame->vector == VECTOR_MOUSE ? I8042_FROM_MOUSE : 0);

    if ((inb(I8042_STATUS) & (I8042_OUTPUT_FULL | I8042_FROM_MOUSE)) == wanted)
        received = received << 8 | inb(I8042_DATA);
    irq_count(frame);
}

static void command(uint8_t code, uint8_t argument)
{
    outb(I8042_COMMAND, code);
    outb(I8042_DATA, argument);
}

static uint8_t ask(uint8_t code)
{
    outb(I8042_COMMAND, code);
    return WAIT_UNTIL(inb(I8042_STATUS) & I8042_OUTPUT_FULL) ? inb(I8042_DATA) : 0;
}

/* Takes one byte for each interrupt. */
static uint64_t take_answer(unsigned vector, unsigned count)
{
    received = 0;
    irq_spin_for(vector, irq_counts[vector] + count);
    return received;
}

static void test_interrupts(void)
{
    command(I8042_WRITE_CONFIG, I8042_KEYBOARD_IRQ | I8042_MOUSE_IRQ | I8042_TRANSLATE);
    outb(I8042_DATA, KEYBOARD_RESET);
    check_equal(take_answer(VECTOR_KEYBOARD, 2), 0xfaaa, "ps2: the keyboard resets");
    outb(I8042_DATA, KEYBOARD_IDENTIFY);
    check_equal(take_answer(VECTOR_KEYBOARD, 3), 0xfaab41, "ps2: its ID is translated");
    command(I8042_LOOP_MOUSE, 0xa5);
    check_equal(take_answer(VECTOR_MOUSE, 1), 0xa5, "ps2: the mouse's port loops back");
    command(I8042_WRITE_MOUSE, MOUSE_RESET);
    check_equal(take_answer(VECTOR_MOUSE, 3), 0xfaaa00, "ps2: the mouse resets");
    command(I8042_WRITE_MOUSE, MOUSE_READ_DATA);
    check_equal(take_answer(VECTOR_MOUSE, 4), 0xfa080000, "ps2: it has not moved");
}

void test_ps2(void)
{
    command(I8042_WRITE_CONFIG, 0);
    check_equal(ask(I8042_SELF_TEST), I8042_SELF_TEST_PASSED, "ps2: the self test passes");
    check_equal(ask(I8042_READ_CONFIG), I8042_SYSTEM_FLAG, "ps2: it sets the system flag");
    trap_set_handler(VECTOR_KEYBOARD, receive);
    trap_set_handler(VECTOR_MOUSE, receive);
    ioapic_route_irq(PS2_KEYBOARD_IRQ, VECTOR_KEYBOARD);
    ioapic_route_irq(PS2_MOUSE_IRQ, VECTOR_MOUSE);
    test_interrupts();
    ioapic_write(irq_ioapic_entry(PS2_KEYBOARD_IRQ), APIC_MASKED);
    ioapic_write(irq_ioapic_entry(PS2_MOUSE_IRQ), APIC_MASKED);
}

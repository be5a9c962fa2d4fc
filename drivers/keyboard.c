/* The PS/2 keyboard. The controller translates whatever it sends to scan code set 1. */
#include "drivers/keyboard.h"

#include "lib/i8042_bits.h"
#include "lib/x86.h"

#define MAX_POLLS       100000 /* a port read takes about a microsecond */
#define MAX_BACKLOG     256
#define ENABLE_SCANNING 0xf4

static bool wait_for_status(uint8_t mask, uint8_t wanted)
{
    for (unsigned polls = 0; polls < MAX_POLLS; polls++) {
        if ((inb(I8042_STATUS) & mask) == wanted)
            return true;
    }
    return false;
}

static bool send(uint16_t port, uint8_t byte)
{
    if (!wait_for_status(I8042_INPUT_FULL, 0))
        return false;
    outb(port, byte);
    return true;
}

/* Empties the output buffer. Fails without a controller, whose status then reads as all ones. */
static bool drain(void)
{
    for (unsigned count = 0; count < MAX_BACKLOG; count++) {
        if (!(inb(I8042_STATUS) & I8042_OUTPUT_FULL))
            return true;
        inb(I8042_DATA);
    }
    return false;
}

bool keyboard_init(void)
{
    unsigned config;

    if (!drain() || !send(I8042_COMMAND, I8042_READ_CONFIG) ||
        !wait_for_status(I8042_OUTPUT_FULL, I8042_OUTPUT_FULL))
        return false;
    config = inb(I8042_DATA) & ~(I8042_KEYBOARD_OFF | I8042_MOUSE_IRQ);
    config |= I8042_KEYBOARD_IRQ | I8042_MOUSE_OFF | I8042_TRANSLATE;
    if (!send(I8042_COMMAND, I8042_WRITE_CONFIG) || !send(I8042_DATA, (uint8_t)config) ||
        !send(I8042_DATA, ENABLE_SCANNING))
        return false;
    /*
     * Read the keyboard's acknowledgement, which would otherwise hold the interrupt line high. Its
     * absence is no error, since a keyboard may be plugged in later.
     */
    if (wait_for_status(I8042_OUTPUT_FULL, I8042_OUTPUT_FULL))
        inb(I8042_DATA);
    return true;
}

size_t keyboard_read(uint8_t *codes, size_t size)
{
    size_t count = 0;

    /* Bounded, since a mouse may talk without pause. */
    for (size_t left = size + MAX_BACKLOG; left > 0 && count < size; left--) {
        uint8_t status = inb(I8042_STATUS);

        if (!(status & I8042_OUTPUT_FULL))
            break;
        codes[count] = inb(I8042_DATA);
        count += !(status & I8042_FROM_MOUSE);
    }
    return count;
}

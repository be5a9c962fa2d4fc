/* The keyboard controller's commands and its output buffer. It takes each input byte at once. */
#include "device-model/ps2/i8042.h"

#include "device-model/ps2/scan_codes.h"

#define PORT_TEST_PASSED 0x00
#define NO_PASSWORD      0xf1
#define INPUT_NOT_LOCKED 0x80

/* The output port. A20 reads as it was written, though the gate is always open. */
#define OUTPUT_KEYBOARD_FULL 0x10U
#define OUTPUT_MOUSE_FULL    0x20U
#define OUTPUT_DEFAULT       0xcf

void i8042_init(struct i8042 *i8042)
{
    *i8042 = (struct i8042){
        .last_write_was_command = true,
        .output_port = OUTPUT_DEFAULT,
        .ram = {I8042_KEYBOARD_IRQ | I8042_SYSTEM_FLAG | I8042_MOUSE_OFF | I8042_TRANSLATE},
    };
    ps2_keyboard_init(&i8042->keyboard);
    ps2_mouse_init(&i8042->mouse);
}

static uint8_t shown_source(const struct i8042 *i8042)
{
    return i8042->reply.source ? i8042->reply.source : i8042->received.source;
}

uint8_t i8042_status(const struct i8042 *i8042)
{
    uint8_t source = shown_source(i8042);

    return I8042_NOT_LOCKED | (i8042_config(i8042) & I8042_SYSTEM_FLAG) |
           (i8042->last_write_was_command ? I8042_WAS_COMMAND : 0) |
           (source ? I8042_OUTPUT_FULL : 0) | (source == I8042_MOUSE ? I8042_FROM_MOUSE : 0);
}

struct i8042_output i8042_read(struct i8042 *i8042)
{
    struct i8042_output *shown = i8042->reply.source ? &i8042->reply : &i8042->received;
    uint8_t source = shown->source;

    if (source)
        i8042->last_read = shown->byte;
    shown->source = I8042_NOTHING;
    return (struct i8042_output){source, i8042->last_read};
}

static void reply(struct i8042 *i8042, uint8_t byte)
{
    i8042->reply = (struct i8042_output){I8042_KEYBOARD_REPLY, byte};
}

static void configure(struct i8042 *i8042, uint8_t bits, bool set)
{
    i8042->ram[0] = set ? i8042->ram[0] | bits : i8042->ram[0] & (uint8_t)~bits;
}

static uint8_t read_output_port(const struct i8042 *i8042)
{
    uint8_t port = i8042->output_port & (uint8_t) ~(OUTPUT_KEYBOARD_FULL | OUTPUT_MOUSE_FULL);

    if (!shown_source(i8042))
        return port;
    return port | (shown_source(i8042) == I8042_MOUSE ? OUTPUT_MOUSE_FULL : OUTPUT_KEYBOARD_FULL);
}

bool i8042_write_command(struct i8042 *i8042, uint8_t command)
{
    i8042->last_write_was_command = true;
    i8042->command = 0;
    switch (command) {
    case I8042_READ_CONFIG ... I8042_READ_CONFIG + I8042_RAM_SIZE - 1:
        reply(i8042, i8042->ram[command % I8042_RAM_SIZE]);
        break;
    case I8042_WRITE_CONFIG ... I8042_WRITE_CONFIG + I8042_RAM_SIZE - 1:
    case I8042_WRITE_OUTPUT_PORT:
    case I8042_LOOP_KEYBOARD:
    case I8042_LOOP_MOUSE:
    case I8042_WRITE_MOUSE:
        i8042->command = command;
        break;
    case I8042_TEST_PASSWORD:
        reply(i8042, NO_PASSWORD);
        break;
    case I8042_DISABLE_MOUSE:
    case I8042_ENABLE_MOUSE:
        configure(i8042, I8042_MOUSE_OFF, command == I8042_DISABLE_MOUSE);
        break;
    case I8042_DISABLE_KEYBOARD:
    case I8042_ENABLE_KEYBOARD:
        configure(i8042, I8042_KEYBOARD_OFF, command == I8042_DISABLE_KEYBOARD);
        break;
    case I8042_SELF_TEST:
        configure(i8042, I8042_SYSTEM_FLAG, true);
        reply(i8042, I8042_SELF_TEST_PASSED);
        break;
    case I8042_TEST_MOUSE:
    case I8042_TEST_KEYBOARD:
    case I8042_READ_TEST_INPUTS:
        reply(i8042, PORT_TEST_PASSED);
        break;
    case I8042_READ_INPUT_PORT:
        reply(i8042, INPUT_NOT_LOCKED);
        break;
    case I8042_READ_OUTPUT_PORT:
        reply(i8042, read_output_port(i8042));
        break;
    default:
        break;
    }
    return i8042_pulses_reset(command);
}

bool i8042_write_data(struct i8042 *i8042, uint8_t byte)
{
    uint8_t command = i8042->command;

    i8042->last_write_was_command = false;
    i8042->command = 0;
    /* Sending to a device releases its clock line, and so enables its port. */
    switch (command) {
    case 0:
        configure(i8042, I8042_KEYBOARD_OFF, false);
        ps2_keyboard_receive(&i8042->keyboard, byte);
        break;
    case I8042_WRITE_MOUSE:
        configure(i8042, I8042_MOUSE_OFF, false);
        ps2_mouse_receive(&i8042->mouse, byte);
        break;
    case I8042_WRITE_OUTPUT_PORT:
        i8042->output_port = byte;
        return !(byte & I8042_NOT_RESET);
    case I8042_LOOP_KEYBOARD:
        reply(i8042, byte);
        break;
    case I8042_LOOP_MOUSE:
        i8042->reply = (struct i8042_output){I8042_MOUSE, byte};
        break;
    default:
        i8042->ram[command % I8042_RAM_SIZE] = byte;
    }
    return false;
}

enum i8042_source i8042_next_source(struct i8042 *i8042)
{
    const struct ps2_queue *keys = ps2_keyboard_output(&i8042->keyboard);

    if (shown_source(i8042))
        return I8042_NOTHING;
    if (keys->count && !(i8042_config(i8042) & I8042_KEYBOARD_OFF))
        return keys == &i8042->keyboard.replies ? I8042_KEYBOARD_REPLY : I8042_SCAN_CODE;
    if (i8042->mouse.output.count && !(i8042_config(i8042) & I8042_MOUSE_OFF))
        return I8042_MOUSE;
    return I8042_NOTHING;
}

static uint8_t receive_from_keyboard(struct i8042 *i8042)
{
    struct ps2_queue *queue = ps2_keyboard_output(&i8042->keyboard);
    uint8_t byte =
        i8042_config(i8042) & I8042_TRANSLATE ? scan_codes_translate(queue) : ps2_queue_take(queue);
    uint8_t sent = ps2_queue_last_taken(queue);

    /* Otherwise the two ends could ask each other to resend for ever. */
    if (sent != PS2_RESEND)
        i8042->keyboard.last_sent = sent;
    return byte;
}

void i8042_receive(struct i8042 *i8042)
{
    enum i8042_source source = i8042_next_source(i8042);

    if (source == I8042_MOUSE)
        i8042->received = (struct i8042_output){source, ps2_queue_take(&i8042->mouse.output)};
    else if (source != I8042_NOTHING)
        i8042->received = (struct i8042_output){source, receive_from_keyboard(i8042)};
}

uint32_t i8042_lines(const struct i8042 *i8042)
{
    uint8_t source = shown_source(i8042);

    if (source == I8042_MOUSE)
        return i8042_config(i8042) & I8042_MOUSE_IRQ ? BIT(PS2_MOUSE_IRQ) : 0;
    return source && i8042_config(i8042) & I8042_KEYBOARD_IRQ ? BIT(PS2_KEYBOARD_IRQ) : 0;
}

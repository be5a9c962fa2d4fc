/* The mouse's commands and reports. The resolution is only stored: a count of motion stays one. */
#include "device-model/ps2/mouse.h"

#define MODE_SCALED  0x10U
#define MODE_ENABLED 0x20U
#define MODE_REMOTE  0x40U

#define BUTTON_LEFT   0x01U
#define BUTTON_RIGHT  0x02U
#define BUTTON_MIDDLE 0x04U
#define BUTTONS_PLAIN 0x07U
#define BUTTONS_EXTRA 0x18U

/* The status has the buttons in another order. */
#define STATUS_RIGHT  0x01U
#define STATUS_MIDDLE 0x02U
#define STATUS_LEFT   0x04U

#define REPORT_ALWAYS     0x08U
#define REPORT_X_NEGATIVE 0x10U
#define REPORT_Y_NEGATIVE 0x20U
#define REPORT_WHEEL      0x0fU /* in an Explorer's fourth byte, below its extra buttons */

/* Reports have nine bits, but many drivers take the lower eight for a signed byte. */
#define MAX_STEP       INT8_MAX
#define MAX_WHEEL_STEP 7

#define DEFAULT_RESOLUTION 2 /* 4 counts a millimetre */
#define MAX_RESOLUTION     3
#define DEFAULT_RATE       100
#define MIN_RATE           10
#define US_PER_SECOND      1000000U

static void send(struct ps2_mouse *mouse, uint8_t byte)
{
    ps2_queue_put(&mouse->output, byte);
}

static int16_t clamp(int value, int limit)
{
    if (value < -limit)
        return (int16_t)-limit;
    return (int16_t)(value > limit ? limit : value);
}

/* Takes as much of the motion as fits in a report. */
static int take_step(int16_t *motion, int limit)
{
    int step = clamp(*motion, limit);

    *motion = (int16_t)(*motion - step);
    return step;
}

static int take_scaled_step(int16_t *motion)
{
    static const uint8_t small_steps[] = {0, 1, 1, 3, 6, 9};
    int step = take_step(motion, MAX_STEP / 2);
    int size = step < 0 ? -step : step;

    size = size < (int)sizeof(small_steps) ? small_steps[size] : 2 * size;
    return step < 0 ? -size : size;
}

static void send_report(struct ps2_mouse *mouse, bool is_scaled)
{
    struct ps2_motion *motion = &mouse->motion;
    int x = is_scaled ? take_scaled_step(&motion->x) : take_step(&motion->x, MAX_STEP);
    int y = is_scaled ? take_scaled_step(&motion->y) : take_step(&motion->y, MAX_STEP);
    uint8_t wheel = (uint8_t)take_step(&motion->wheel, MAX_WHEEL_STEP);

    send(mouse, REPORT_ALWAYS | (mouse->buttons & BUTTONS_PLAIN) | (x < 0 ? REPORT_X_NEGATIVE : 0) |
                    (y < 0 ? REPORT_Y_NEGATIVE : 0));
    send(mouse, (uint8_t)x);
    send(mouse, (uint8_t)y);
    if (mouse->id == MOUSE_ID_WHEEL)
        send(mouse, wheel);
    else if (mouse->id == MOUSE_ID_EXPLORER)
        send(mouse, (uint8_t)((wheel & REPORT_WHEEL) | (mouse->buttons & BUTTONS_EXTRA) << 1));
    mouse->reported_buttons = mouse->buttons;
}

static void send_status(struct ps2_mouse *mouse)
{
    send(mouse, mouse->mode | (mouse->buttons & BUTTON_LEFT ? STATUS_LEFT : 0) |
                    (mouse->buttons & BUTTON_MIDDLE ? STATUS_MIDDLE : 0) |
                    (mouse->buttons & BUTTON_RIGHT ? STATUS_RIGHT : 0));
    send(mouse, mouse->resolution);
    send(mouse, mouse->rates[0]);
}

static void set_defaults(struct ps2_mouse *mouse)
{
    mouse->mode = 0;
    mouse->resolution = DEFAULT_RESOLUTION;
    mouse->rates[0] = DEFAULT_RATE;
}

void ps2_mouse_init(struct ps2_mouse *mouse)
{
    *mouse = (struct ps2_mouse){.id = MOUSE_ID_PLAIN};
    set_defaults(mouse);
}

/* A driver asks for the wheel and for the extra buttons by setting three rates in a row. */
static void set_rate(struct ps2_mouse *mouse, uint8_t rate)
{
    static const struct {
        uint8_t rates[3];
        uint8_t id;
    } knocks[] = {{{200, 100, 80}, MOUSE_ID_WHEEL}, {{200, 200, 80}, MOUSE_ID_EXPLORER}};

    mouse->rates[2] = mouse->rates[1];
    mouse->rates[1] = mouse->rates[0];
    mouse->rates[0] = rate;
    for (size_t i = 0; i < ARRAY_SIZE(knocks); i++) {
        const uint8_t *rates = knocks[i].rates;

        if (rates[0] == mouse->rates[2] && rates[1] == mouse->rates[1] && rates[2] == rate)
            mouse->id = knocks[i].id;
    }
}

/* Returns false for a command that it does not know. What it sends follows the acknowledgement. */
static bool obey(struct ps2_mouse *mouse, uint8_t command)
{
    switch (command) {
    case MOUSE_SCALE_1_TO_1:
        mouse->mode &= (uint8_t)~MODE_SCALED;
        break;
    case MOUSE_SCALE_2_TO_1:
        mouse->mode |= MODE_SCALED;
        break;
    case MOUSE_SET_RESOLUTION:
    case MOUSE_SET_RATE:
        mouse->command = command;
        break;
    case MOUSE_GET_STATUS:
        send_status(mouse);
        break;
    case MOUSE_SET_STREAM:
        mouse->mode &= (uint8_t)~MODE_REMOTE;
        break;
    case MOUSE_SET_REMOTE:
        mouse->mode |= MODE_REMOTE;
        break;
    case MOUSE_READ_DATA:
        send_report(mouse, false);
        return true;
    case MOUSE_END_WRAP:
    case MOUSE_SET_WRAP:
        mouse->wraps = command == MOUSE_SET_WRAP;
        break;
    case MOUSE_IDENTIFY:
        send(mouse, mouse->id);
        break;
    case MOUSE_ENABLE:
        mouse->mode |= MODE_ENABLED;
        break;
    case MOUSE_DISABLE:
        mouse->mode &= (uint8_t)~MODE_ENABLED;
        break;
    case MOUSE_SET_DEFAULTS:
        set_defaults(mouse);
        break;
    case MOUSE_RESET:
        ps2_mouse_init(mouse);
        send(mouse, PS2_ACK);
        send(mouse, PS2_SELF_TEST_PASSED);
        send(mouse, mouse->id);
        break;
    default:
        return false;
    }
    mouse->motion = (struct ps2_motion){0};
    return true;
}

static bool take_argument(struct ps2_mouse *mouse, uint8_t command, uint8_t argument)
{
    if (command == MOUSE_SET_RATE)
        set_rate(mouse, argument);
    else if (argument <= MAX_RESOLUTION)
        mouse->resolution = argument;
    else
        return false;
    return true;
}

/* What a command asked for is resent without the acknowledgement before it. */
static void remember(struct ps2_mouse *mouse, bool is_reply)
{
    mouse->last_message = mouse->output;
    if (is_reply && mouse->last_message.count > 1)
        ps2_queue_take(&mouse->last_message);
}

void ps2_mouse_receive(struct ps2_mouse *mouse, uint8_t byte)
{
    uint8_t waiting = byte == MOUSE_RESET ? 0 : mouse->command;

    /* Whatever the host sends cuts a message short. */
    mouse->output = (struct ps2_queue){0};
    if (mouse->wraps && byte != MOUSE_END_WRAP && byte != MOUSE_RESET) {
        send(mouse, byte);
    } else if (byte == PS2_RESEND) {
        mouse->output = mouse->last_message;
    } else {
        mouse->command = 0;
        send(mouse, PS2_ACK);
        if (!(waiting ? take_argument(mouse, waiting, byte) : obey(mouse, byte)))
            mouse->output.bytes[0] = PS2_RESEND;
        remember(mouse, true);
    }
}

void ps2_mouse_move(struct ps2_mouse *mouse, struct ps2_motion motion, uint8_t buttons)
{
    mouse->motion.x = clamp(mouse->motion.x + motion.x, INT16_MAX);
    mouse->motion.y = clamp(mouse->motion.y + motion.y, INT16_MAX);
    if (mouse->id != MOUSE_ID_PLAIN)
        mouse->motion.wheel = clamp(mouse->motion.wheel + motion.wheel, INT16_MAX);
    mouse->buttons =
        buttons & (mouse->id == MOUSE_ID_EXPLORER ? BUTTONS_PLAIN | BUTTONS_EXTRA : BUTTONS_PLAIN);
}

bool ps2_mouse_has_news(const struct ps2_mouse *mouse)
{
    if ((mouse->mode & (MODE_ENABLED | MODE_REMOTE)) != MODE_ENABLED || mouse->wraps ||
        mouse->command)
        return false;
    return mouse->motion.x || mouse->motion.y || mouse->motion.wheel ||
           mouse->buttons != mouse->reported_buttons;
}

void ps2_mouse_report(struct ps2_mouse *mouse)
{
    send_report(mouse, mouse->mode & MODE_SCALED);
    remember(mouse, false);
}

unsigned ps2_mouse_period_us(const struct ps2_mouse *mouse)
{
    return US_PER_SECOND / (mouse->rates[0] < MIN_RATE ? MIN_RATE : mouse->rates[0]);
}

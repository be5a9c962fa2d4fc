/*
 * Joins the PS/2 devices to the board, and sets their pace. An event stays in the loader's ring
 * until its device has sent all that came before, so a guest that reads slowly holds the typist
 * back.
 */
#include "device-model/ps2/ps2.h"

#include "device-model/pc/bios_keys.h"
#include "device-model/pc/saved.h"
#include "lib/atomic.h"

#define US_PER_SECOND (NS_PER_SECOND / NS_PER_US)

_Static_assert(sizeof(struct i8042) == 136, "the snapshot format is fixed");

static struct ps2 *owner(struct device *device)
{
    return container_of(device, struct ps2, device);
}

static uint64_t after_us(const struct ps2 *ps2, uint64_t microseconds)
{
    const struct pc *pc = ps2->device.pc;

    return pc->now + microseconds * pc->page->tsc_hz / US_PER_SECOND;
}

/* If the time has not come, the device will be called when it has. */
static bool has_come(struct ps2 *ps2, uint64_t time)
{
    if (ps2->device.pc->now >= time)
        return true;
    ps2->deadline = min_u64(ps2->deadline, time);
    return false;
}

static bool can_move_key(struct ps2 *ps2)
{
    const struct i8042 *i8042 = &ps2->i8042;

    return ps2_keyboard_is_ready(&i8042->keyboard) && i8042->received.source != I8042_SCAN_CODE &&
           !(i8042_config(i8042) & I8042_KEYBOARD_OFF) && has_come(ps2, ps2->next_key);
}

/*
 * The BIOS takes each key at once, also when it has no room for it. It is taken to be in charge if
 * the last key moved its tail. A system that has since taken over delays one key, by the patience.
 */
static bool bios_has_room(struct ps2 *ps2)
{
    struct bios_keys keys = bios_keys_read();

    if (keys.tail != ps2->bios_tail && bios_keys_waiting(keys) >= BIOS_KEYS_ENOUGH &&
        ps2->device.pc->now < ps2->patience_ends) {
        ps2->next_key = after_us(ps2, PS2_KEY_PAUSE_US);
        ps2->deadline = min_u64(ps2->deadline, ps2->next_key);
        return false;
    }
    ps2->bios_tail = keys.tail;
    ps2->patience_ends = after_us(ps2, PS2_BIOS_PATIENCE_US);
    return true;
}

static bool take_key(struct ps2 *ps2, uint8_t usage, bool pressed)
{
    if (!can_move_key(ps2) || (pressed && !bios_has_room(ps2)))
        return false;
    ps2_keyboard_move_key(&ps2->i8042.keyboard, usage, pressed);
    return true;
}

/*
 * Movements add up, but a change of buttons gets a report of its own. A mouse that the guest does
 * not listen to takes everything, so as not to hold up the keys behind it.
 */
static bool take_pointer(struct ps2 *ps2, const struct input_event *event)
{
    struct ps2_mouse *mouse = &ps2->i8042.mouse;
    int16_t up = (int16_t)(event->down == INT16_MIN ? INT16_MAX : -event->down);

    if (ps2_mouse_has_news(mouse) && !(i8042_config(&ps2->i8042) & I8042_MOUSE_OFF) &&
        (event->code != mouse->buttons || mouse->buttons != mouse->reported_buttons))
        return false;
    ps2_mouse_move(mouse, (struct ps2_motion){event->right, up, event->wheel}, event->code);
    return true;
}

static void take_events(struct ps2 *ps2)
{
    struct board_input *input = (struct board_input *)ps2->device.pc->page->input;
    uint32_t taken = input->taken;

    for (uint64_t left = min_u64(atomic_get(&input->added) - taken, INPUT_EVENTS); left; left--) {
        struct input_event event = input->events[taken % INPUT_EVENTS];

        if (!(event.kind == INPUT_POINTER
                  ? take_pointer(ps2, &event)
                  : take_key(ps2, event.code, event.kind == INPUT_KEY_DOWN)))
            break;
        atomic_set(&input->taken, ++taken);
    }
}

/* A snapshot has no events, so nobody else would release the keys that were down. */
static void release_keys(struct ps2 *ps2)
{
    uint8_t usage;

    do
        usage = ps2_keyboard_held_key(&ps2->i8042.keyboard);
    while (usage && take_key(ps2, usage, false));
    ps2->releases_keys = usage != 0;
}

static void advance(struct ps2 *ps2)
{
    struct ps2_mouse *mouse = &ps2->i8042.mouse;
    enum i8042_source source;

    ps2->deadline = NEVER;
    if (ps2->releases_keys)
        release_keys(ps2);
    if (!ps2->releases_keys)
        take_events(ps2);
    if (ps2_mouse_has_news(mouse) && !mouse->output.count &&
        ps2->i8042.received.source != I8042_MOUSE && has_come(ps2, ps2->next_report)) {
        ps2_mouse_report(mouse);
        ps2->next_report = after_us(ps2, ps2_mouse_period_us(mouse));
    }
    source = i8042_next_source(&ps2->i8042);
    if (source == I8042_KEYBOARD_REPLY || (source && has_come(ps2, ps2->next_byte)))
        i8042_receive(&ps2->i8042);
}

static void advance_and_note(struct ps2 *ps2)
{
    uint32_t lines = i8042_lines(&ps2->i8042);
    uint64_t deadline = ps2->deadline;

    advance(ps2);
    if (i8042_lines(&ps2->i8042) != lines || ps2->deadline != deadline)
        pc_note_change(ps2->device.pc);
}

static void power_on(struct device *device, const struct board_device *description)
{
    (void)description;
    i8042_init(&owner(device)->i8042);
    owner(device)->deadline = NEVER;
    pc_claim(device, EPHOR_SPACE_PORT, I8042_DATA, 1);
    pc_claim(device, EPHOR_SPACE_PORT, I8042_COMMAND, 1);
}

/*
 * A byte takes a millisecond on a real wire. DOS programs rely on that: they read a scan code, and
 * then call the BIOS's handler, which reads it again.
 */
static uint8_t read_data(struct ps2 *ps2)
{
    struct i8042_output output = i8042_read(&ps2->i8042);

    if (output.source == I8042_SCAN_CODE) {
        ps2->next_byte = after_us(ps2, PS2_BYTE_PAUSE_US);
        ps2->next_key = after_us(ps2, PS2_KEY_PAUSE_US);
    }
    ps2->was_read = true;
    return output.byte;
}

static void write_data(struct ps2 *ps2, uint8_t byte)
{
    /* No key should come between the commands of a driver, which would discard it. */
    if (!ps2->i8042.command)
        ps2->next_key = after_us(ps2, PS2_KEY_PAUSE_US);
    ps2->next_byte = 0;
    ps2->resets |= i8042_write_data(&ps2->i8042, byte);
}

static bool access(struct device *device, struct ephor_request *request)
{
    struct ps2 *ps2 = owner(device);

    if (request->size != 1)
        return false;
    advance_and_note(ps2);
    if (request->address == I8042_STATUS && !request->write) {
        request->value = i8042_status(&ps2->i8042);
        return true;
    }
    if (!request->write)
        request->value = read_data(ps2);
    else if (request->address == I8042_DATA)
        write_data(ps2, (uint8_t)request->value);
    else
        ps2->resets |= i8042_write_command(&ps2->i8042, (uint8_t)request->value);
    pc_note_change(device->pc);
    return true;
}

static bool work(struct device *device)
{
    advance_and_note(owner(device));
    return false;
}

static void drive(struct device *device, struct pc_outputs *outputs)
{
    struct ps2 *ps2 = owner(device);
    uint32_t lines;

    advance(ps2);
    lines = i8042_lines(&ps2->i8042);
    /* Each byte needs an edge, so a line stays low until the request after a read. */
    if (lines && ps2->was_read)
        pc_note_deadline(outputs, device->pc->now);
    else
        outputs->lines |= lines;
    ps2->was_read = false;
    pc_note_deadline(outputs, ps2->deadline);
    if (ps2->resets && outputs->power == BOARD_ON)
        outputs->power = BOARD_RESETTING;
}

static void save(struct device *device, struct board_image *image)
{
    struct i8042 *saved = saved_add(device->pc, image, SNAPSHOT_PIECE_PS2, 0, sizeof(*saved));

    *saved = owner(device)->i8042;
}

static const struct i8042 *find(const struct device *device, const struct board_image *image)
{
    return saved_find(device->pc, image, SNAPSHOT_PIECE_PS2, 0, sizeof(struct i8042));
}

static const char *check(struct device *device, struct board_image *image)
{
    device->pc->page->problem_slot = 0;
    return find(device, image) ? NULL : "it has no keyboard controller";
}

static void load(struct device *device, const struct board_image *image)
{
    struct ps2 *ps2 = owner(device);

    ps2->i8042 = *find(device, image);
    ps2->i8042.mouse.buttons = 0;
    ps2->releases_keys = true;
}

const struct device_type ps2_type = {
    .reset = power_on,
    .access = access,
    .work = work,
    .drive = drive,
    .save = save,
    .check = check,
    .load = load,
};

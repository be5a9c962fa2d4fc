/*
 * The reset ports. Of the keyboard controller there is only the reset line, unless the PS/2 devices
 * have claimed its port first.
 */
#include "device-model/pc/reset.h"

#include "device-model/pc/pc.h"
#include "lib/i8042_bits.h"

#define FAST_RESET 0x01U
#define FAST_A20   0x02U /* always on */

/* Both buffers are empty, so that the usual wait before the reset command ends. */
#define KEYBOARD_IDLE (I8042_SYSTEM_FLAG | I8042_WAS_COMMAND | I8042_NOT_LOCKED)

static struct reset *owner(struct device *device)
{
    return container_of(device, struct reset, device);
}

static uint8_t read_port(const struct reset *reset, unsigned port)
{
    if (port == I8042_COMMAND)
        return KEYBOARD_IDLE;
    return port == RESET_FAST_PORT ? FAST_A20 : reset->control;
}

static void write_port(struct reset *reset, unsigned port, uint8_t value)
{
    if (port == I8042_COMMAND) {
        reset->requested |= i8042_pulses_reset(value);
    } else if (port == RESET_FAST_PORT) {
        reset->requested |= (value & FAST_RESET) != 0;
    } else {
        reset->control = value & (RESET_SYS_RST | RESET_FULL_RST);
        reset->requested |= (value & RESET_RST_CPU) != 0;
    }
}

static void power_on(struct device *device, const struct board_device *description)
{
    (void)description;
    pc_claim(device, EPHOR_SPACE_PORT, I8042_COMMAND, 1);
    pc_claim(device, EPHOR_SPACE_PORT, RESET_FAST_PORT, 1);
    pc_claim(device, EPHOR_SPACE_PORT, RESET_CONTROL_PORT, 1);
}

static bool access(struct device *device, struct ephor_request *request)
{
    if (request->size != 1)
        return false;
    if (request->write) {
        write_port(owner(device), (unsigned)request->address, (uint8_t)request->value);
        pc_note_change(device->pc);
    } else {
        request->value = read_port(owner(device), (unsigned)request->address);
    }
    return true;
}

/* A guest that has also switched itself off stays off. */
static void drive(struct device *device, struct pc_outputs *outputs)
{
    if (owner(device)->requested && outputs->power == BOARD_ON)
        outputs->power = BOARD_RESETTING;
}

static void save(struct device *device, struct board_image *image)
{
    image->board.reset_control = owner(device)->control;
}

static void load(struct device *device, const struct board_image *image)
{
    owner(device)->control = image->board.reset_control;
}

const struct device_type reset_type = {
    .reset = power_on,
    .access = access,
    .drive = drive,
    .save = save,
    .load = load,
};

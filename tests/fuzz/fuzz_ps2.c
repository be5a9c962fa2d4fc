/* The PS/2 devices under any accesses, events and saved states. A reset must make them work again.
 */
#include "device-model/pc/bios_keys.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/ps2/ps2_rig.h"

#define TIME_STEP_BITS 22
#define USAGE_A        0x04
#define SET_2_A        0x1c

/* Enough for every key to be released, and for a ring of the longest codes after that. */
#define MAX_BACKLOG ((UINT8_MAX + 2 * INPUT_EVENTS) * PS2_QUEUE_SIZE)

static void read_data(void)
{
    uint8_t status = rig_in(I8042_STATUS);
    unsigned edges = rig.edges[PS2_KEYBOARD_IRQ] + rig.edges[PS2_MOUSE_IRQ];

    REQUIRE(!(status & I8042_INPUT_FULL));
    REQUIRE(
        !rig.outputs.lines ||
        (status & I8042_OUTPUT_FULL &&
         rig.outputs.lines == BIT(status & I8042_FROM_MOUSE ? PS2_MOUSE_IRQ : PS2_KEYBOARD_IRQ)));
    rig_in(I8042_DATA);
    REQUIRE(!rig.outputs.lines || rig.edges[PS2_KEYBOARD_IRQ] + rig.edges[PS2_MOUSE_IRQ] > edges);
}

static void add_event(void)
{
    struct input_event event = {.kind = fuzz_below(INPUT_POINTER + 2), .code = fuzz_byte()};

    if (event.kind == INPUT_POINTER) {
        event.right = (int16_t)fuzz_magnitude(16);
        event.down = (int16_t)fuzz_magnitude(16);
        event.wheel = (int16_t)fuzz_magnitude(16);
    }
    rig_add_event(event);
}

static void drain(void)
{
    for (unsigned count = 0;; count++) {
        REQUIRE(count < MAX_BACKLOG);
        rig_wait(PS2_BIOS_PATIENCE_US + PS2_KEY_PAUSE_US);
        if (!(rig_in(I8042_STATUS) & I8042_OUTPUT_FULL))
            return;
        read_data();
    }
}

static void check_recovery(void)
{
    rig_out(I8042_COMMAND, I8042_WRITE_CONFIG);
    rig_out(I8042_DATA, I8042_KEYBOARD_IRQ);
    rig_out(I8042_COMMAND, I8042_WRITE_MOUSE);
    rig_out(I8042_DATA, MOUSE_RESET);
    rig_out(I8042_DATA, KEYBOARD_RESET);
    drain();
    REQUIRE(fake_guest.input.taken == fake_guest.input.added);
    rig_add_event((struct input_event){.kind = INPUT_KEY_DOWN, .code = USAGE_A});
    REQUIRE(rig.outputs.lines == BIT(PS2_KEYBOARD_IRQ) && rig_in(I8042_DATA) == SET_2_A);
}

void fuzz_run(void)
{
    rig_init();
    while (fuzz_has_more()) {
        switch (fuzz_below(9)) {
        case 0:
            rig_out(I8042_COMMAND, fuzz_byte());
            break;
        case 1:
            rig_out(I8042_COMMAND, I8042_WRITE_MOUSE);
            rig_out(I8042_DATA, fuzz_byte());
            break;
        case 2:
            rig_out(I8042_DATA, fuzz_byte());
            break;
        case 3:
            add_event();
            break;
        case 4:
            rig_wait(fuzz_magnitude(TIME_STEP_BITS));
            break;
        case 5:
            fake_guest_ram[BIOS_KEYS_POINTERS + fuzz_below(sizeof(struct bios_keys))] = fuzz_byte();
            break;
        case 6:
            fuzz_spoil(rig_save(), sizeof(struct i8042), 8);
            rig_restore();
            break;
        default:
            read_data();
        }
    }
    check_recovery();
}

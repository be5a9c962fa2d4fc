/* The PS/2 devices on a fake board. */
#include "tests/unit/ps2/ps2_rig.h"

#include "device-model/pc/saved.h"
#include "lib/string.h"
#include "tests/unit/require.h"

struct ps2_rig rig;

static struct pc *const pc = &fake_guest.pc;
static uint64_t image_words[(BOARD_IMAGE_SIZE(0) + PS2_SAVED_SIZE) / sizeof(uint64_t)];
static struct board_image *const image = (struct board_image *)image_words;

static void update_outputs(void)
{
    struct pc_outputs next = pc_drive(pc);

    for (unsigned line = 0; line < ARRAY_SIZE(rig.edges); line++)
        rig.edges[line] += (next.lines & ~rig.outputs.lines) >> line & 1;
    rig.outputs = next;
}

static void work(void)
{
    pc_begin_request(pc, 0, fake_guest.now);
    if (pc_work(pc) || pc->now >= rig.outputs.deadline)
        update_outputs();
    REQUIRE(rig.outputs.deadline > pc->now && !pc->has_more_work);
    REQUIRE(rig.outputs.lines == i8042_lines(&rig.ps2.i8042));
}

static void power_on(void)
{
    fake_guest_power_on();
    fake_guest.input = (struct board_input){0};
    pc->page->pieces_size = PS2_SAVED_SIZE;
    pc_init(pc, pc->page);
    rig = (struct ps2_rig){.outputs.deadline = NEVER};
    FAKE_GUEST_ADD(&ps2_type, &rig.ps2, 0);
}

void rig_init(void)
{
    fake_guest_init();
    power_on();
}

static uint8_t serve(struct ephor_request request)
{
    request.size = 1;
    pc_begin_request(pc, 0, fake_guest.now);
    if (pc_access(pc, &request))
        update_outputs();
    if (rig.outputs.deadline <= fake_guest.now)
        work();
    REQUIRE(rig.outputs.lines == i8042_lines(&rig.ps2.i8042));
    return (uint8_t)request.value;
}

uint8_t rig_in(unsigned port)
{
    return serve((struct ephor_request){.address = port});
}

void rig_out(unsigned port, uint8_t value)
{
    serve((struct ephor_request){.address = port, .value = value, .write = true});
}

void rig_wait(uint64_t microseconds)
{
    uint64_t end = fake_guest.now + microseconds * NS_PER_US;

    while (rig.outputs.deadline <= end) {
        fake_guest.now = rig.outputs.deadline;
        work();
    }
    fake_guest.now = end;
}

bool rig_add_event(struct input_event event)
{
    struct board_input *input = &fake_guest.input;

    REQUIRE(input->added - input->taken <= INPUT_EVENTS);
    if (input->added - input->taken == INPUT_EVENTS)
        return false;
    input->events[input->added++ % INPUT_EVENTS] = event;
    work();
    return true;
}

struct i8042 *rig_save(void)
{
    pc_save(pc, image);
    return (struct i8042 *)saved_find(pc, image, SNAPSHOT_PIECE_PS2, 0, sizeof(struct i8042));
}

void rig_restore(void)
{
    power_on();
    REQUIRE(!pc_check(pc, image));
    pc_load(pc, image);
    update_outputs();
}

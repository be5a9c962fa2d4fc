/* The devices of a partition that is saved and restored on the host. */
#include "tests/unit/snapshot/fake_board.h"

#include "device-model/virtio/balloon.h"
#include "device-model/virtio/block.h"
#include "tests/unit/require.h"

#define QUEUE_SIZE 64

static struct block block;
static struct balloon balloon;
static struct snapshot_devices devices;

void fake_board_replace(void)
{
    fake_guest_power_on();
    fake_guest_add(&block_type, &block, sizeof(block), fake_guest_describe_disk(&fake_disk));
    FAKE_GUEST_ADD(&balloon_type, &balloon, 0);
}

void fake_board_init(struct driver *driver, struct driver_queue **queue)
{
    fake_guest_init();
    fake_board_replace();
    *queue = memory_allocate(sizeof(**queue));
    REQUIRE(driver_find(driver, VIRTIO_ID_BLOCK, 0));
    REQUIRE(driver_negotiate(driver, VIRTIO_BLK_F_FLUSH | VIRTIO_F_EVENT_IDX));
    driver_add_queue(driver, *queue, 0, QUEUE_SIZE);
    driver_start(driver);
}

void fake_board_save(struct contents *contents)
{
    while (!board_image_disks_are_idle(&fake_guest.board))
        continue;
    REQUIRE(board_image_settle(&fake_guest.board) && board_image_save(&fake_guest.board, &devices));
    board_to_contents(&devices, contents);
}

bool fake_board_load(const struct contents *contents, uint64_t elapsed)
{
    board_from_contents(&devices, contents);
    board_announce_generation(&devices);
    return board_image_load(&fake_guest.board, &devices, elapsed);
}

void fake_board_work(void)
{
    fake_guest.work_posted = true;
    fake_guest_work();
}

/* guest-loader/model/board.h, with the device model in the same program */

int64_t board_command(const struct board *board, enum board_command command)
{
    struct board_image *image = (struct board_image *)board->page->image;
    const char *problem = NULL;

    if (command == BOARD_COMMAND_SETTLE)
        return pc_settle(&fake_guest.pc);
    if (command == BOARD_COMMAND_SAVE)
        pc_save(&fake_guest.pc, image);
    else
        problem = pc_check(&fake_guest.pc, image);
    if (command == BOARD_COMMAND_LOAD && !problem)
        pc_load(&fake_guest.pc, image);
    fake_guest.lines = pc_drive(&fake_guest.pc).lines;
    return (int64_t)(uintptr_t)problem;
}

void board_stop_time(struct board *board)
{
    board->stopped_at = fake_guest.now;
}

void board_begin_pause(struct board *board)
{
    (void)board;
}

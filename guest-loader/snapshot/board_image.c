/* Moves the board's image between the snapshot sandbox and the page that the device model has. */
#include "guest-loader/snapshot/board_image.h"

#include "guest-loader/disk/disk.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/snapshot/job.h"
#include "lib/string.h"

#define MAX_SETTLING_STEPS 20000

static bool fail_for_model(void)
{
    return job_fail("its device model has failed");
}

static void *pieces_of(const struct board *board)
{
    return (uint8_t *)board->page->image + BOARD_IMAGE_SIZE(board->slot_count);
}

bool board_image_disks_are_idle(const struct board *board)
{
    bool idle = true;

    for (unsigned i = 0; i < board->disk_count; i++) {
        for (unsigned transfer = 0; transfer < DISK_TRANSFERS; transfer++)
            idle &= disk_result(board->disks[i], transfer) != DISK_BUSY;
        for (unsigned layer = 0; disk_layer(board->disks[i], layer); layer++)
            idle &= !disk_is_busy(disk_layer(board->disks[i], layer));
    }
    return idle;
}

/* Each command lets a disk with layers go one step further. */
bool board_image_settle(const struct board *board)
{
    for (unsigned step = 0; step < MAX_SETTLING_STEPS; step++) {
        int64_t reply = board_command(board, BOARD_COMMAND_SETTLE);

        if (reply)
            return reply > 0 || fail_for_model();
        do {
            job_sleep();
            if (!job_pace())
                return false;
        } while (!board_image_disks_are_idle(board));
    }
    return fail_for_model();
}

bool board_image_save(const struct board *board, struct snapshot_devices *devices)
{
    board->page->stopped_at = board->stopped_at;
    if (board_command(board, BOARD_COMMAND_SAVE) < 0)
        return fail_for_model();
    devices->generation_address = board->generation_address;
    devices->slot_count = board->slot_count;
    memcpy(devices->image, board->page->image, BOARD_IMAGE_SIZE(board->slot_count));
    memcpy(devices->pieces, pieces_of(board), board->pieces_size);
    return true;
}

static bool offer(const struct board *board, const struct snapshot_devices *devices,
                  enum board_command command)
{
    const char *problem;
    int64_t reply;

    if (devices->slot_count != board->slot_count)
        return job_fail("it has %u virtual PCI devices on this machine, and %u in the snapshot",
                        board->slot_count, devices->slot_count);
    memcpy(board->page->image, devices->image, BOARD_IMAGE_SIZE(board->slot_count));
    memcpy(pieces_of(board), devices->pieces, board->pieces_size);
    reply = board_command(board, command);
    if (reply == 0 || (reply < 0 && command == BOARD_COMMAND_CHECK))
        return true;
    problem = model_space_text((uint64_t)reply);
    if (!problem)
        return fail_for_model();
    if (!board->page->problem_slot)
        return job_fail("%s", problem);
    return job_fail("PCI device 00:%02x.0 %s", board->page->problem_slot % PCI_SLOTS, problem);
}

bool board_image_check(const struct board *board, const struct snapshot_devices *devices)
{
    return offer(board, devices, BOARD_COMMAND_CHECK);
}

bool board_image_load(struct board *board, const struct snapshot_devices *devices, uint64_t elapsed)
{
    board_begin_pause(board);
    board_stop_time(board);
    board->page->stopped_at = board->stopped_at;
    board->page->rtc_absence = elapsed;
    board->generation_address = devices->generation_address;
    return offer(board, devices, BOARD_COMMAND_LOAD);
}

/* Moves the board's records between a snapshot and the page that the device model has. */
#include "guest-loader/snapshot/board_image.h"

#include "guest-loader/disk/disk.h"
#include "guest-loader/snapshot/job.h"
#include "lib/string.h"

_Static_assert(BOARD_MAX_DEVICES <= SNAPSHOT_MAX_DEVICES, "a snapshot has room for the board");

static bool fail_for_model(void)
{
    return job_fail("its device model has failed");
}

bool board_image_disks_are_idle(const struct board *board)
{
    bool idle = true;

    for (unsigned i = 0; i < board->disk_count; i++) {
        for (unsigned transfer = 0; transfer < DISK_TRANSFERS; transfer++)
            idle &= disk_result(board->disks[i], transfer) != DISK_BUSY;
    }
    return idle;
}

bool board_image_settle(const struct board *board)
{
    return board_command(board, BOARD_COMMAND_SETTLE) > 0 || fail_for_model();
}

bool board_image_save(const struct board *board, struct contents *contents)
{
    struct board_image *image = &board->page->image;

    image->stopped_at = board->stopped_at;
    if (board_command(board, BOARD_COMMAND_SAVE) < 0)
        return fail_for_model();
    contents->clocks.rtc_wall = image->rtc_wall;
    contents->clocks.pm_timer = image->pm_timer;
    contents->board = image->board;
    contents->acpi_count = board->generation_address ? 1 : 0;
    contents->acpi[0] = image->acpi;
    contents->acpi[0].generation_address = board->generation_address;
    contents->device_count = board->slot_count;
    memcpy(contents->devices, image->functions, board->slot_count * sizeof(image->functions[0]));
    return true;
}

static bool offer(const struct board *board, const struct contents *contents)
{
    struct board_image *image = &board->page->image;

    if (contents->device_count != board->slot_count)
        return job_fail("it has %u virtio devices on this machine, and %u in the snapshot",
                        board->slot_count, contents->device_count);
    image->rtc_wall = contents->clocks.rtc_wall;
    image->pm_timer = contents->clocks.pm_timer;
    image->board = contents->board;
    image->acpi = contents->acpi_count ? contents->acpi[0] : (struct snapshot_acpi){0};
    memcpy(image->functions, contents->devices, board->slot_count * sizeof(image->functions[0]));
    return true;
}

static bool take_verdict(const struct board *board, int64_t reply)
{
    const char *problem = model_space_text((uint64_t)reply);

    if (reply == 0)
        return true;
    if (!problem)
        return fail_for_model();
    return job_fail("virtio device 00:%02x.0 %s", board->page->image.problem_slot % PCI_SLOTS,
                    problem);
}

bool board_image_check(const struct board *board, const struct contents *contents)
{
    int64_t reply;

    if (!offer(board, contents))
        return false;
    reply = board_command(board, BOARD_COMMAND_CHECK);
    return reply < 0 || take_verdict(board, reply);
}

bool board_image_load(struct board *board, const struct contents *contents, uint64_t elapsed)
{
    struct board_image *image = &board->page->image;

    if (!offer(board, contents))
        return false;
    board_stop_time(board);
    image->stopped_at = board->stopped_at;
    image->rtc_absence = elapsed;
    board_new_generation(board, image->acpi.generation_address);
    /* The interrupt for that is then there before the guest's first instruction. */
    if (board->generation_address)
        image->acpi.gpe_status |= PM_GPE_GENERATION;
    return take_verdict(board, board_command(board, BOARD_COMMAND_LOAD));
}

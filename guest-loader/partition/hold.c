/* Pauses a partition for as long as anybody holds it. */
#include "guest-loader/partition/hold.h"

#include "guest-loader/model/board.h"
#include "guest-loader/partition/partition.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"

bool hold_take(struct partition *partition, enum hold hold)
{
    partition->holds |= hold;
    board_begin_pause(partition->board);
    return control_partition_pause(partition->id) == 0;
}

bool hold_has_taken_effect(const struct partition *partition)
{
    return hypercall_all_asleep(partition->id, partition->config.vcpus);
}

bool hold_release(struct partition *partition, unsigned holds)
{
    partition->holds &= ~holds;
    clock_wake_now();
    if ((partition->holds & HOLD_END) || board_power(partition->board) != BOARD_ON)
        return false;
    if (partition->holds || (partition->has_gdb && !(holds & HOLD_GDB)))
        return true;
    board_end_pause(partition->board);
    return control_partition_resume(partition->id) == 0;
}

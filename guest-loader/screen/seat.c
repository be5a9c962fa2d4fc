/* Shows a guest on the machine's screen, and gives it the machine's keyboards. */
#include "guest-loader/screen/seat.h"

#include "guest-loader/console/display.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/keyboards.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/screen/viewer.h"
#include "lib/string.h"

static struct viewer viewer;
static char name[CONFIG_MAX_NAME + 1]; /* no pointer, since the shell may destroy the partition */

static void leave(void)
{
    struct partition *partition = partition_named(name);

    if (partition)
        viewer_ask(&viewer, partition, VIEWER_LET_GO);
    if (*name)
        display_lend(false);
    sandbox_close(&viewer.box);
    *name = '\0';
}

static const char *enter(const struct partition *partition)
{
    const struct ephor_screen *monitor = &machine->screen;
    void *memory;

    if (partition_is_at_rest(partition))
        return "it is not running";
    memory = display_lend(true);
    if (!memory)
        return "this machine has no screen";
    if (!viewer_open(&viewer) ||
        !sandbox_lend(&viewer.box, memory, (size_t)monitor->pitch * monitor->height, true)) {
        display_lend(false);
        return viewer.box.failure;
    }
    viewer.exchange->monitor = *monitor;
    viewer.exchange->monitor_memory = memory;
    memcpy(name, partition->config.name, sizeof(name));
    return NULL;
}

static const char *move_to(struct partition *partition)
{
    const char *problem;

    leave();
    problem = partition ? enter(partition) : NULL;
    keyboards_lend(*name);
    return problem;
}

const char *seat_give(struct partition *partition)
{
    keyboards_lend(false); /* drops what was typed for another guest, as a chord does */
    return move_to(partition);
}

static void obey_chord(char digit)
{
    struct partition *partition = digit == '0' ? NULL : partition_list;
    const char *problem;

    for (char place = '1'; partition && place < digit; place++)
        partition = partition->next;
    problem = move_to(partition);
    if (problem)
        journal_say("%s: cannot show its screen: %s", partition->config.name, problem);
}

static void type(struct partition *partition)
{
    struct viewer_exchange *exchange = viewer.exchange;

    if (viewer_feed(&viewer, partition) != VIEWER_KEYS_TAKEN)
        return;
    exchange->key_count = keyboards_read_lent(exchange->keys, sizeof(exchange->keys));
    if (exchange->key_count)
        viewer_ask(&viewer, partition, VIEWER_TYPE_CODES);
}

void seat_poll(void)
{
    char digit = keyboards_take_chord();
    struct partition *partition;

    if (digit)
        obey_chord(digit);
    if (!*name)
        return;
    partition = partition_named(name);
    if (*viewer.box.failure)
        journal_say("%s: cannot show its screen: %s", name, viewer.box.failure);
    /* A partition that crashed and is kept stays in sight, since its screen may say why. */
    if (*viewer.box.failure || !partition || partition_is_at_rest(partition)) {
        seat_give(NULL);
        return;
    }
    type(partition);
    viewer_update(&viewer, partition, VIEWER_UPDATE_MONITOR);
}

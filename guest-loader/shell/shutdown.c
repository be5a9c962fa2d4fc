/* Lets guests shut down before a command takes their power away. */
#include "guest-loader/shell/shutdown.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/console/view.h"
#include "guest-loader/debug/stub.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/order.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/verdict.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/system/system.h"
#include "lib/format.h"

/* A booting guest enables its button before any program listens, and so misses the first press. */
#define PRESS_MS 3000

#define REMINDER_MS 30000
#define NAMES_SIZE  200

/* Several commands may each have one, for different partitions. */
struct order {
    struct partition *only;
    bool has_later_turn;      /* those with `stops_later` are not meant yet */
    struct partition *spared; /* is not meant yet either */
    uint64_t deadline;
    uint64_t next_press;
    uint64_t next_reminder;
};

static bool is_meant(const struct order *order, const struct partition *partition)
{
    if (order->only)
        return partition == order->only;
    return partition != order->spared && !(order->has_later_turn && partition->stops_later);
}

static bool is_awaited(const struct order *order, const struct partition *partition)
{
    return is_meant(order, partition) && partition->asked_to_stop && partition_is_active(partition);
}

static bool can_be_asked(const struct partition *partition)
{
    return partition_is_active(partition) && partition->id && lifecycle_is_settled(partition) &&
           board_has_power_button(partition->board);
}

/*
 * A paused guest is resumed, since it must run to answer the button. If resuming fails, the guest
 * has just ended by itself.
 */
static void ask(struct partition *partition)
{
    partition->asked_to_stop = true;
    if (partition->has_gdb)
        stub_detach();
    if (partition->state != PARTITION_PAUSED || lifecycle_resume(partition))
        tty_tell(partition->tty, "power button pressed");
}

static void press_buttons(struct order *order)
{
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (!is_meant(order, partition) || !can_be_asked(partition))
            continue;
        if (!partition->asked_to_stop)
            ask(partition);
        board_press_power_button(partition->board);
    }
    order->next_press = clock_after_ms(PRESS_MS);
    clock_wake_at(order->next_press);
}

static bool anybody_is_awaited(const struct order *order)
{
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (is_awaited(order, partition))
            return true;
    }
    return false;
}

static void say_who_is_awaited(struct order *order, uint64_t seconds)
{
    char names[NAMES_SIZE] = "";
    size_t length = 0;
    unsigned left_out = 0;

    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (!is_awaited(order, partition))
            continue;
        if (length + sizeof(", ") + CONFIG_MAX_NAME + sizeof(" and 1000 more") > sizeof(names))
            left_out++;
        else
            length += format(names + length, sizeof(names) - length, "%s%s", length ? ", " : "",
                             partition->config.name);
    }
    if (left_out)
        format(names + length, sizeof(names) - length, " and %u more", left_out);
    journal_say("waiting up to %lu s for %s to power off; Ctrl-C cancels", seconds, names);
    order->next_reminder = clock_after_ms(REMINDER_MS);
}

/*
 * Whether the partition is on its way to a new run: a start, a reboot or the restart after a crash.
 */
static bool is_coming_up(const struct partition *partition)
{
    enum partition_state state =
        partition->state == PARTITION_STOPPING ? partition->next_state : partition->state;

    return state == PARTITION_STARTING || state == PARTITION_WAITING;
}

static uint64_t seconds_left(const struct order *order)
{
    uint64_t ticks = order->deadline - min_u64(order->deadline, clock_now());

    return (ticks + clock_hz() / 2) / clock_hz();
}

/* False if the user has cancelled. */
static bool await_guests(struct order *order)
{
    for (;;) {
        for (struct partition *partition = partition_list; partition; partition = partition->next) {
            if (is_meant(order, partition) && is_coming_up(partition))
                lifecycle_stop(partition);
        }
        if (!anybody_is_awaited(order) || clock_has_passed(order->deadline))
            return true;
        if (clock_has_passed(order->next_press))
            press_buttons(order);
        if (clock_has_passed(order->next_reminder))
            say_who_is_awaited(order, seconds_left(order));
        if (!shell_keep_waiting())
            return false;
    }
}

/* False if the user has cancelled. */
static bool ask_and_wait(struct order *order, uint64_t seconds)
{
    bool goes_on = true;

    order->deadline = clock_now() + seconds * clock_hz();
    if (seconds > 0)
        press_buttons(order);
    if (anybody_is_awaited(order)) {
        say_who_is_awaited(order, seconds);
        clock_wake_now();
        goes_on = await_guests(order);
    }
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (goes_on && is_awaited(order, partition) && lifecycle_is_settled(partition)) {
            tty_tell(partition->tty, "did not power off within %lu s", seconds);
            caller_note(REMOTE_FAILED, "%s did not power off within %lu s, and is ended",
                        partition->config.name, seconds);
            verdict_fail();
        }
        partition->asked_to_stop &= !is_meant(order, partition);
    }
    return goes_on;
}

/* The partition that carries the client's session waits until the client has its status. */
static bool take_turn(struct order *order, uint64_t seconds)
{
    struct partition *gateway = partition_named(caller_current->gateway);
    bool goes_on;

    if (order->only || !gateway || !is_meant(order, gateway))
        return ask_and_wait(order, seconds);
    order->spared = gateway;
    goes_on = ask_and_wait(order, seconds);
    order->spared = NULL;
    if (goes_on)
        shell_answer_early();
    return goes_on && ask_and_wait(&(struct order){.only = gateway}, seconds);
}

/* Ends what is left of a turn, and waits until it is gone. False if the user has cancelled. */
static bool end_turn(const struct order *order)
{
    for (;;) {
        bool is_over = true;

        for (struct partition *partition = partition_list; partition; partition = partition->next) {
            if (!is_meant(order, partition))
                continue;
            if (partition_is_active(partition) &&
                (partition->state != PARTITION_STOPPING || is_coming_up(partition)))
                lifecycle_stop(partition);
            is_over &= !partition_is_active(partition) && tty_has_told(partition->tty);
        }
        if (is_over)
            return true;
        if (!shell_keep_waiting())
            return false;
    }
}

bool shutdown_ask(struct partition *only, uint64_t seconds)
{
    struct order order = {.only = only};

    do {
        order.has_later_turn = !only && seconds > 0 && order_mark_later();
        if (!take_turn(&order, seconds))
            break;
        if (!order.has_later_turn)
            return true;
    } while (end_turn(&order));
    /* Ctrl-C also cancels any press of the machine's power button during the wait. */
    if (!caller_current->terminal)
        system_take_power_request();
    view_show_journal();
    terminal_begin_line();
    return command_fail("cancelled; a guest whose button was pressed may still power off");
}

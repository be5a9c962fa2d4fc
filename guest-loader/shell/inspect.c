/*
 * The commands that look into a guest. A running guest is paused while they run. Their work is in
 * sandbox/inspect/commands.c.
 */
#include "guest-loader/console/terminal.h"
#include "guest-loader/inspect/inspector.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/panic.h"
#include "guest-loader/shell/commands.h"
#include "lib/format.h"
#include "lib/string.h"

#define ERROR "error: "

static const char *ask(const struct call *call, enum inspect_request request)
{
    const struct partition *partition = call->partition;
    const struct board_battery *rtc = &partition->board->page->battery;
    struct inspect_exchange *exchange = inspector_begin(partition->id);

    format(exchange->name, sizeof(exchange->name), "%s", partition->config.name);
    exchange->vcpus = partition->config.vcpus;
    exchange->has_crashed = partition->dead;
    exchange->vcpu = partition->dead ? panic_status(partition).crashed_vcpu : 0;
    exchange->is_physical = call->option;
    inspect_set_words(exchange, call->words, call->word_count);
    if (request == INSPECT_TIMERS) {
        board_command(partition->board, BOARD_COMMAND_WAKE);
        exchange->knows_rtc = true;
        exchange->rtc_hz = rtc->periodic_hz;
        exchange->rtc_interrupts = rtc->interrupts;
    }
    return inspector_ask(request);
}

bool command_can_inspect(const struct partition *partition)
{
    if (partition->state == PARTITION_RUNNING || partition->state == PARTITION_PAUSED)
        return true;
    return command_fail("%s is not running%s", partition->config.name,
                        partition->state == PARTITION_CRASHED
                            ? "; on-crash = pause would have kept it for inspection"
                            : "");
}

static void look(const struct call *call, enum inspect_request request)
{
    struct partition *partition = call->partition;
    const char *text;

    if (!command_can_inspect(partition))
        return;
    hold_take(partition, HOLD_INSPECTION);
    text = ask(call, request);
    hold_release(partition, HOLD_INSPECTION);
    for (const char *end; (end = strchr(text, '\n')); text = end + 1) {
        if (strncmp(text, ERROR, strlen(ERROR)) == 0)
            command_fail("%.*s", (int)(end - text - strlen(ERROR)), text + strlen(ERROR));
        else
            terminal_print("%.*s\n", (int)(end - text), text);
    }
    terminal_print("%s", text);
}

void command_regs(const struct call *call)
{
    look(call, INSPECT_REGISTERS);
}

void command_x(const struct call *call)
{
    look(call, INSPECT_MEMORY);
}

void command_walk(const struct call *call)
{
    look(call, INSPECT_WALK);
}

void command_control_block(const struct call *call)
{
    look(call, INSPECT_CONTROL_BLOCK);
}

void command_interrupts(const struct call *call)
{
    look(call, INSPECT_INTERRUPTS);
}

void command_timers(const struct call *call)
{
    look(call, INSPECT_TIMERS);
}

void command_nmi(const struct call *call)
{
    look(call, INSPECT_NMI);
}

/* `crash`, `sysrq`, `trace` and `gdb`. */
#include "guest-loader/console/terminal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/debug/attachment.h"
#include "guest-loader/debug/session.h"
#include "guest-loader/debug/stub.h"
#include "guest-loader/debug/trace.h"
#include "guest-loader/inspect/crash.h"
#include "guest-loader/inspect/tracing.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "lib/keys.h"
#include "sandbox/api/exit_kinds.h"

#define ALL_KINDS ((uint32_t)BIT(EPHOR_EXIT_KINDS) - 1)

void command_crash(const struct call *call)
{
    if (call->partition->crash_report->text[0])
        terminal_print("%s", call->partition->crash_report->text);
    else
        command_fail("%s has not crashed", call->partition->config.name);
}

void command_sysrq(const struct call *call)
{
    const char *name = call->partition->config.name;
    const char *key = call->words[0];
    struct tty *tty = call->partition->tty;

    if (!ascii_is_printable((uint8_t)key[0]) || key[1])
        command_fail("the key must be one character, such as h, not \"%.64s\"", key);
    else if (call->partition->state != PARTITION_RUNNING)
        command_fail("%s is not running", name);
    else if (ring_free(&tty->input) < sizeof(KEYS_BREAK) ||
             !(tty_type(tty, KEYS_BREAK[0]) && tty_type(tty, KEYS_BREAK[1]) && tty_type(tty, *key)))
        command_fail("%s does not read its input", name);
}

static void print_kinds(const char *title, uint32_t kinds)
{
    terminal_print("%s:", title);
    for (unsigned kind = 0; kind < EPHOR_EXIT_KINDS; kind++) {
        if (kinds & BIT(kind))
            terminal_print(" %s", exit_kind_name(kind));
    }
    terminal_print("\n");
}

static void list_traced(void)
{
    bool found = false;

    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (partition->tracing->kinds)
            print_kinds(partition->config.name, partition->tracing->kinds);
        found |= partition->tracing->kinds != 0;
    }
    if (!found)
        terminal_print("nothing is traced\n");
}

static bool take_kinds(char *const *words, unsigned count, uint32_t *kinds)
{
    *kinds = count ? 0 : ALL_KINDS;
    for (unsigned i = 0; i < count; i++) {
        unsigned kind = 0;

        while (kind < EPHOR_EXIT_KINDS && !config_same_word(words[i], exit_kind_name(kind)))
            kind++;
        if (kind == EPHOR_EXIT_KINDS) {
            command_fail("\"%.64s\" is neither a partition nor a reason", words[i]);
            print_kinds("reasons", ALL_KINDS);
            return false;
        }
        *kinds |= 1U << kind;
    }
    return true;
}

/* The words are those after "on" or "off". */
static void switch_trace(char *const *words, unsigned count, bool on)
{
    const struct partition *only = count ? partition_named(words[0]) : NULL;
    uint32_t kinds;

    if (!take_kinds(words + !!only, count - !!only, &kinds))
        return;
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if ((!only || partition == only) &&
            !trace_set(partition, on ? kinds : partition->tracing->kinds & ~kinds)) {
            command_fail("cannot trace: %s", hypercall_error_text(EPHOR_E_NO_MEMORY));
            return;
        }
    }
    list_traced();
}

static void show_trace(void)
{
    struct trace_showing showing = {.until = clock_now()};

    shell_take_terminal(false);
    while (trace_show_more(&showing) && shell_keep_waiting())
        continue;
}

void command_trace(const struct call *call)
{
    const char *verb = call->word_count ? call->words[0] : NULL;

    if (!verb) {
        list_traced();
    } else if (config_same_word(verb, "on") || config_same_word(verb, "off")) {
        switch_trace(call->words + 1, call->word_count - 1, config_same_word(verb, "on"));
    } else if (config_same_word(verb, "show") && call->word_count == 1) {
        show_trace();
    } else {
        command_fail("usage: trace [on|off [NAME] [REASON...] | show]");
    }
}

void command_gdb(const struct call *call)
{
    static bool has_line; /* there is only one stub */
    const char *name = call->partition->config.name;
    struct ephor_uart_place uart = machine_gdb_uart;

    if (!partition_is_active(call->partition) && !call->partition->dead) {
        command_fail("%s is not running", name);
        return;
    }
    if (has_line) {
        command_fail("gdb is in use on another line");
        return;
    }
    attachment_choose(call->partition);
    if (uart.port || uart.address) {
        terminal_print("the next gdb on the UART at 0x%lx gets %s\n",
                       uart.port ? uart.port : uart.address, name);
        return;
    }
    if (!caller_current->terminal || caller_current->is_interactive)
        terminal_print("this line is now gdb's, for %s; detaching or Ctrl-] returns to the shell\n",
                       name);
    shell_take_terminal(true);
    has_line = true;
    while (session_poll_console(!caller_current->terminal)) {
        if (!shell_await_keys()) {
            stub_close();
            break;
        }
    }
    has_line = false;
}

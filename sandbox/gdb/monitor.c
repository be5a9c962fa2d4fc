/* Reads a `monitor` command. The inspector's code carries most of them out. */
#include "sandbox/gdb/monitor.h"

#include "lib/format.h"
#include "lib/string.h"
#include "lib/words.h"

#define HELP_SIZE 1024

static const struct command {
    const char *name;
    enum inspect_request request;
    unsigned least; /* words after the name */
    unsigned most;
    const char *usage;
    const char *summary;
} commands[] = {
    {"regs", INSPECT_REGISTERS, 0, 1, "regs [VCPU]", "registers, segments and waiting events"},
    {"x", INSPECT_MEMORY, 1, 3, "x ADDRESS [BYTES [VCPU]] [--physical]", "memory"},
    {"walk", INSPECT_WALK, 1, 2, "walk ADDRESS [VCPU]", "the way through the page tables"},
    {"vmcs", INSPECT_CONTROL_BLOCK, 0, 1, "vmcs [VCPU]", "the VMCS or VMCB"},
    {"vmcb", INSPECT_CONTROL_BLOCK, 0, 1, "vmcb [VCPU]", "the same"},
    {"interrupts", INSPECT_INTERRUPTS, 0, 1, "interrupts [VCPU]", "the PICs and the APICs"},
    {"timers", INSPECT_TIMERS, 0, 1, "timers [VCPU]", "the clock and the timers"},
    {"nmi", INSPECT_NMI, 0, 1, "nmi [VCPU]", "an NMI, for when the guest goes on"},
};

static char text[HELP_SIZE];

static const char *help(void)
{
    static const char line[] = "%-38s %s\n";
    size_t length = 0;

    for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
        length += format(text + length, sizeof(text) - length, line, commands[i].usage,
                         commands[i].summary);
    format(text + length, sizeof(text) - length, line, "physical [on|off]",
           "whether gdb's own addresses are guest-physical");
    return text;
}

static const char *switch_addresses(struct gdb *gdb, const struct words *words)
{
    if (words->count == 2 && strcmp(words->at[1], "on") == 0)
        gdb->is_physical = true;
    else if (words->count == 2 && strcmp(words->at[1], "off") == 0)
        gdb->is_physical = false;
    else if (words->count > 1)
        return "error: usage: monitor physical [on|off]\n";
    return gdb->is_physical ? "addresses are guest-physical\n" : "addresses are linear\n";
}

static const char *inspect(const struct gdb *gdb, const struct command *command,
                           struct words *words)
{
    static struct inspect_exchange call;

    call.is_physical = command->request == INSPECT_MEMORY && words_take_option(words, "--physical");
    if (words->count - 1 < command->least || words->count - 1 > command->most) {
        format(text, sizeof(text), "error: usage: monitor %s\n", command->usage);
        return text;
    }
    call.vcpu = gdb->vcpu;
    call.has_crashed = gdb->crashed;
    inspect_set_words(&call, words->at + 1, words->count - 1);
    target_inspect(&call, command->request);
    return call.text;
}

const char *monitor_run(struct gdb *gdb, char *line)
{
    struct words words;
    const char *problem = words_split(&words, line);

    if (problem) {
        format(text, sizeof(text), "error: %s\n", problem);
        return text;
    }
    if (words.count == 0 || strcmp(words.at[0], "help") == 0)
        return help();
    if (strcmp(words.at[0], "physical") == 0)
        return switch_addresses(gdb, &words);
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        if (strcmp(words.at[0], commands[i].name) == 0)
            return inspect(gdb, &commands[i], &words);
    }
    format(text, sizeof(text), "error: unknown command \"%.64s\"; \"monitor help\" lists them\n",
           words.at[0]);
    return text;
}

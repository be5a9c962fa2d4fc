/* The table of commands, the checks that all of them share, and `help`. */
#include "guest-loader/shell/commands.h"

#include "guest-loader/config/reader.h"
#include "guest-loader/console/terminal.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/words.h"

#define USAGE_WIDTH 28

struct usage {
    char text[64];
};

static void command_help(const struct call *call);

static const struct command commands[] = {
    {"help", TAKES_ANY_COMMAND, NULL, command_help, "show the commands"},
    {"list", TAKES_ANY_PARTITION, "--json", command_list, "show the partitions"},
    {"start", TAKES_PARTITION, NULL, command_start, "start a partition"},
    {"stop", TAKES_PARTITION_OR_ALL, "--force", command_stop,
     "press its power button; --force pulls the plug"},
    {"restart", TAKES_PARTITION, "--force", command_restart, "shut it down, and start it again"},
    {"pause", TAKES_PARTITION, NULL, command_pause, "take its CPUs away"},
    {"resume", TAKES_PARTITION, NULL, command_resume, "give them back"},
    {"console", TAKES_PARTITION, NULL, command_console, "attach to it; Ctrl-] returns"},
    {"screen", TAKES_PARTITION, "--monitor", command_screen,
     "show its screen, and type; Ctrl-] returns"},
    {"screenshot", TAKES_PARTITION, "--picture", command_screenshot,
     "print its screen, as text or sixels"},
    {"keys", TAKES_PARTITION_AND_WORDS, "--text", command_keys, "press keys on its keyboard"},
    {"create", TAKES_NAME_AND_KEYS, NULL, command_create,
     "add a partition, with the keys of ephor.conf"},
    {"destroy", TAKES_PARTITION, "--force", command_destroy, "shut it down, and forget it"},
    {"set", TAKES_PARTITION_AND_KEYS, "--restart", command_set,
     "change keys; += adds, -= removes, KEY= resets"},
    {"config", TAKES_ANY_PARTITION, "--json", command_config,
     "print the definitions as an ephor.conf"},
    {"balloon", TAKES_PARTITION_AND_SIZE, NULL, command_balloon,
     "ask it to keep only so much of its memory"},
    {"insert", TAKES_DISC, "--force", command_insert, "put a disc into its CD-ROM drive"},
    {"eject", TAKES_DRIVE, "--force", command_eject, "take the disc out"},
    {"save", TAKES_PARTITION_AND_SNAPSHOT, "--memory", command_save, "take a snapshot of it"},
    {"suspend", TAKES_PARTITION_AND_SNAPSHOT, "--memory", command_suspend, "save it, and stop it"},
    {"restore", TAKES_PARTITION_AND_SNAPSHOT, NULL, command_restore, "run it from a snapshot"},
    {"clone", TAKES_PARTITION_AND_COPY, NULL, command_clone, "start a copy of it"},
    {"snapshots", TAKES_NOTHING, "--json", command_snapshots, "show the snapshots"},
    {"forget", TAKES_SNAPSHOT, NULL, command_forget, "delete a snapshot"},
    {"stats", TAKES_ANY_PARTITION, "--json", command_stats, "show time and exits for each vCPU"},
    {"top", TAKES_NOTHING, NULL, command_top, "watch the use of the CPUs; q returns"},
    {"log", TAKES_ANY_PARTITION, NULL, command_log, "show recent messages, or a guest's output"},
    {"info", TAKES_ANY_PARTITION, "--json", command_info,
     "show the machine and its images, or a partition"},
    {"store", TAKES_ANY_PARTITION, "--json", command_store, "show the key-value store"},
    {"nets", TAKES_ANY_PARTITION, "--json", command_nets, "show the switches and their ports"},
    {"crash", TAKES_PARTITION, NULL, command_crash, "show the report on its last crash"},
    {"regs", TAKES_VCPU, NULL, command_regs, "show the registers"},
    {"x", TAKES_RANGE, "--physical", command_x, "show memory"},
    {"walk", TAKES_ADDRESS, NULL, command_walk, "follow an address through the page tables"},
    {"vmcs", TAKES_VCPU, NULL, command_control_block, "show the VMCS or VMCB, field by field"},
    {"vmcb", TAKES_VCPU, NULL, command_control_block, "the same"},
    {"interrupts", TAKES_VCPU, NULL, command_interrupts, "show the PICs and the APICs"},
    {"timers", TAKES_VCPU, NULL, command_timers, "show the clock and the timers"},
    {"nmi", TAKES_VCPU, NULL, command_nmi, "send it an NMI"},
    {"trace", TAKES_TRACE_WORDS, NULL, command_trace, "record exits, or show them"},
    {"gdb", TAKES_PARTITION, NULL, command_gdb, "give it to gdb"},
    {"disks", TAKES_NOTHING, "--json", command_disks,
     "show the drives, their partitions and users"},
    {"pci", TAKES_NOTHING, "--json", command_pci,
     "show the machine's PCI functions and their owners"},
    {"poweroff", TAKES_SECONDS, "--force", command_poweroff,
     "shut the guests down, and turn the machine off"},
    {"reboot", TAKES_SECONDS, "--force", command_reboot,
     "shut the guests down, and reset the machine"},
};

static const struct {
    const char *usage;
    unsigned least;
    unsigned most;
    bool names_partition;
} operands[] = {
    [TAKES_NOTHING] = {"", 0, 0, false},
    [TAKES_PARTITION] = {" NAME", 1, 1, true},
    [TAKES_ANY_PARTITION] = {" [NAME]", 0, 1, true},
    [TAKES_PARTITION_OR_ALL] = {" NAME|" COMMAND_ALL, 1, 1, true},
    [TAKES_PARTITION_AND_KEYS] = {" NAME KEY=VALUE...", 2, WORDS_MAX, true},
    [TAKES_PARTITION_AND_SIZE] = {" NAME SIZE", 2, 2, true},
    [TAKES_PARTITION_AND_WORDS] = {" NAME KEY...", 2, WORDS_MAX, true},
    [TAKES_DISC] = {" NAME DISK [DRIVE]", 2, 3, true},
    [TAKES_DRIVE] = {" NAME [DRIVE]", 1, 2, true},
    [TAKES_VCPU] = {" NAME [VCPU]", 1, 2, true},
    [TAKES_ADDRESS] = {" NAME ADDRESS [VCPU]", 2, 3, true},
    [TAKES_RANGE] = {" NAME ADDRESS [BYTES [VCPU]]", 2, 4, true},
    [TAKES_TRACE_WORDS] = {" [on|off [NAME] [REASON...] | show]", 0, 2 + EPHOR_EXIT_KINDS, false},
    [TAKES_PARTITION_AND_SNAPSHOT] = {" NAME [SNAPSHOT]", 1, 2, true},
    [TAKES_PARTITION_AND_COPY] = {" NAME NEW [SNAPSHOT]", 2, 3, true},
    [TAKES_SNAPSHOT] = {" SNAPSHOT", 1, 1, false},
    [TAKES_NAME_AND_KEYS] = {" NAME KEY=VALUE...", 2, WORDS_MAX, false},
    [TAKES_SECONDS] = {" [SECONDS]", 0, 1, false},
    [TAKES_ANY_COMMAND] = {" [COMMAND]", 0, 1, false},
};

const struct command *command_at(unsigned index)
{
    return index < ARRAY_SIZE(commands) ? &commands[index] : NULL;
}

static const struct command *command_named(const char *name)
{
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        if (config_same_word(commands[i].name, name))
            return &commands[i];
    }
    return NULL;
}

bool command_fail(const char *pattern, ...)
{
    char text[512];
    va_list arguments;

    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    terminal_print("error: %s\n", text);
    return false;
}

static const struct command *find_command(const char *name)
{
    const struct command *command = command_named(name);
    const char *names[ARRAY_SIZE(commands)];
    const char *meant;

    if (command)
        return command;
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
        names[i] = commands[i].name;
    meant = reader_guess(name, names, ARRAY_SIZE(names));
    if (meant)
        command_fail("unknown command \"%.64s\"; did you mean \"%s\"?", name, meant);
    else
        command_fail("unknown command \"%.64s\"; \"help\" lists the commands", name);
    return NULL;
}

static struct usage usage_of(const struct command *command)
{
    struct usage usage;
    size_t length = format(usage.text, sizeof(usage.text), "%s%s", command->name,
                           operands[command->operands].usage);

    if (command->option)
        format(usage.text + length, sizeof(usage.text) - length, " [%s]", command->option);
    return usage;
}

static void print_keys(void)
{
    terminal_print("keys:");
    for (const struct reader_key *key = reader_keys(); *key->name; key++)
        terminal_print(" %s", key->name);
    terminal_print("\n");
}

static void command_help(const struct call *call)
{
    const struct command *only = call->word_count ? find_command(call->words[0]) : NULL;

    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        if (call->word_count == 0 || only == &commands[i])
            terminal_print("%-*s %s\n", USAGE_WIDTH, usage_of(&commands[i]).text,
                           commands[i].summary);
    }
    if (only &&
        (only->operands == TAKES_NAME_AND_KEYS || only->operands == TAKES_PARTITION_AND_KEYS))
        print_keys();
}

static bool means_all(const struct command *command, const char *word)
{
    return command->operands == TAKES_PARTITION_OR_ALL && strcmp(word, COMMAND_ALL) == 0;
}

static bool check_words(const struct command *command, const struct call *call)
{
    for (unsigned i = 0; i < call->word_count; i++) {
        if (call->words[i][0] == '-' && call->words[i][1] == '-' &&
            !means_all(command, call->words[i]))
            return command_fail("unknown option \"%.64s\"; usage: %s", call->words[i],
                                usage_of(command).text);
    }
    if (call->word_count < operands[command->operands].least)
        return command_fail("missing argument; usage: %s", usage_of(command).text);
    if (call->word_count > operands[command->operands].most)
        return command_fail("too many arguments; usage: %s", usage_of(command).text);
    return true;
}

static bool take_partition(struct call *call)
{
    call->partition = partition_named(call->words[0]);
    if (!call->partition)
        return command_fail("no partition is named \"%.64s\"", call->words[0]);
    call->words++;
    call->word_count--;
    return true;
}

void command_run(char *line)
{
    struct words words;
    const char *problem = words_split(&words, line);
    const struct command *command;
    struct call call = {.words = words.at + 1};

    if (problem)
        command_fail("%s", problem);
    if (problem || words.count == 0)
        return;
    command = find_command(words.at[0]);
    if (!command)
        return;
    call.option = command->option && words_take_option(&words, command->option);
    call.word_count = words.count - 1;
    if (!check_words(command, &call))
        return;
    if (operands[command->operands].names_partition && call.word_count &&
        !means_all(command, call.words[0]) && !take_partition(&call))
        return;
    command->run(&call);
}

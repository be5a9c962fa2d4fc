/* The table of commands, the checks that all of them share, and `help`. */
#include "guest-loader/shell/commands.h"

#include "guest-loader/config/reader.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/shell/shell.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/words.h"

#define USAGE_WIDTH 28

struct usage {
    char text[64];
};

static void command_help(const struct call *call);

static const struct command commands[] = {
    {"help", TAKES_ANY_COMMAND, NULL, command_help, LOOKS, "show the commands"},
    {"list", TAKES_ANY_PARTITION, "--json", command_list, LOOKS, "show the partitions"},
    {"start", TAKES_PARTITION, NULL, command_start, CHANGES, "start a partition"},
    {"stop", TAKES_PARTITION_OR_ALL, "--force", command_stop, ENDS,
     "press its power button; --force pulls the plug"},
    {"shutdown", TAKES_PARTITION, "--force", command_shutdown, ENDS,
     "shut it down, and wait until it has stopped"},
    {"restart", TAKES_PARTITION, "--force", command_restart, ENDS,
     "shut it down, and start it again"},
    {"pause", TAKES_PARTITION, NULL, command_pause, CHANGES, "take its CPUs away"},
    {"resume", TAKES_PARTITION, NULL, command_resume, CHANGES, "give them back"},
    {"console", TAKES_PARTITION, NULL, command_console, TOUCHES, "attach to it; Ctrl-] returns"},
    {"screen", TAKES_PARTITION, "--monitor", command_screen, TOUCHES,
     "show its screen, and type; Ctrl-] returns"},
    {"screenshot", TAKES_PARTITION, "--picture", command_screenshot, LOOKS,
     "print its screen, as text or sixels"},
    {"pixels", TAKES_PARTITION, "--once", command_pixels, TOUCHES,
     "stream its screen, for `ephor remote`"},
    {"pipe", TAKES_PARTITION_AND_NUMBER, NULL, command_pipe, TOUCHES,
     "join one of its pipes, for `ephor remote`"},
    {"keys", TAKES_PARTITION_AND_WORDS, "--text", command_keys, TOUCHES,
     "press keys on its keyboard"},
    {"create", TAKES_NAME_AND_KEYS, NULL, command_create, CHANGES,
     "add a partition, with the keys of ephor.conf"},
    {"destroy", TAKES_PARTITION, "--force", command_destroy, ENDS, "shut it down, and forget it"},
    {"set", TAKES_PARTITION_AND_KEYS, "--restart", command_set, CHANGES,
     "change keys; += adds, -= removes, KEY= resets"},
    {"define", TAKES_NAME, "--restart", command_define_from_input, CHANGES,
     "take all its keys from the input, for `ephor remote`"},
    {"config", TAKES_ANY_PARTITION, "--json", command_config, LOOKS,
     "print the definitions as an ephor.conf"},
    {"keep", TAKES_NAME, "--drop", command_keep, CHANGES,
     "store its definition in the pool, for every boot"},
    {"kept", TAKES_NOTHING, NULL, command_kept, LOOKS, "name the definitions that are kept"},
    {"balloon", TAKES_PARTITION_AND_SIZE, NULL, command_balloon, CHANGES,
     "ask it to keep only so much of its memory"},
    {"insert", TAKES_DISC, "--force", command_insert, CHANGES, "put a disc into its CD-ROM drive"},
    {"eject", TAKES_DRIVE, "--force", command_eject, CHANGES, "take the disc out"},
    {"send", TAKES_PARTITION, "--check", command_send, CHANGES,
     "give it up to another machine, for `ephor remote`"},
    {"receive", TAKES_PARTITION, "--new", command_receive, CHANGES,
     "take it over from another machine, for `ephor remote`"},
    {"save", TAKES_PARTITION_AND_SNAPSHOT, "--memory", command_save, CHANGES,
     "take a snapshot of it"},
    {"suspend", TAKES_PARTITION_AND_SNAPSHOT, "--memory", command_suspend, CHANGES,
     "save it, and stop it"},
    {"restore", TAKES_PARTITION_AND_SNAPSHOT, "--roll-back", command_restore, CHANGES,
     "run it from a snapshot"},
    {"clone", TAKES_PARTITION_AND_COPY, NULL, command_clone, CHANGES, "start a copy of it"},
    {"snapshots", TAKES_NOTHING, "--json", command_snapshots, LOOKS, "show the snapshots"},
    {"forget", TAKES_SNAPSHOT, NULL, command_forget, CHANGES, "delete a snapshot"},
    {"volumes", TAKES_NOTHING, "--json", command_volumes, LOOKS, "show the pool's volumes"},
    {"volume", TAKES_VOLUME_WORDS, "--raw", command_volume, CHANGES,
     "create, resize, copy or delete one"},
    {"stats", TAKES_ANY_PARTITION, "--json", command_stats, LOOKS,
     "show time and exits for each vCPU"},
    {"top", TAKES_NOTHING, NULL, command_top, LOOKS, "watch the use of the CPUs; q returns"},
    {"log", TAKES_ANY_PARTITION, NULL, command_log, LOOKS,
     "show recent messages, or a guest's output"},
    {"events", TAKES_NOTHING, "--json", command_events, LOOKS,
     "show messages as they come; Ctrl-C returns"},
    {"info", TAKES_ANY_PARTITION, "--json", command_info, LOOKS,
     "show the machine and its images, or a partition"},
    {"store", TAKES_ANY_PARTITION, "--json", command_store, LOOKS, "show the key-value store"},
    {"nets", TAKES_ANY_PARTITION, "--json", command_nets, LOOKS,
     "show the switches and their ports"},
    {"crash", TAKES_PARTITION, NULL, command_crash, LOOKS, "show the report on its last crash"},
    {"regs", TAKES_VCPU, NULL, command_regs, LOOKS, "show the registers"},
    {"x", TAKES_RANGE, "--physical", command_x, LOOKS, "show memory"},
    {"walk", TAKES_ADDRESS, NULL, command_walk, LOOKS, "follow an address through the page tables"},
    {"vmcs", TAKES_VCPU, NULL, command_control_block, LOOKS,
     "show the VMCS or VMCB, field by field"},
    {"vmcb", TAKES_VCPU, NULL, command_control_block, LOOKS, "the same"},
    {"interrupts", TAKES_VCPU, NULL, command_interrupts, LOOKS, "show the PICs and the APICs"},
    {"timers", TAKES_VCPU, NULL, command_timers, LOOKS, "show the clock and the timers"},
    {"nmi", TAKES_VCPU, NULL, command_nmi, TOUCHES, "send it an NMI"},
    {"sysrq", TAKES_PARTITION_AND_KEY, NULL, command_sysrq, TOUCHES,
     "send a break and a key to its UART"},
    {"trace", TAKES_TRACE_WORDS, NULL, command_trace, TOUCHES, "record exits, or show them"},
    {"dump", TAKES_PARTITION, NULL, command_dump, CHANGES, "stream its memory, for `ephor remote`"},
    {"samples", TAKES_PARTITION_AND_RATE, "--stacks", command_samples, TOUCHES,
     "stream where it runs, for `ephor remote`"},
    {"gdb", TAKES_PARTITION, NULL, command_gdb, TOUCHES, "give it to gdb"},
    {"disks", TAKES_NOTHING, "--json", command_disks, LOOKS,
     "show the drives, their partitions and users"},
    {"upload", TAKES_VOLUME, NULL, command_upload, CHANGES,
     "make a volume of the input, for `ephor remote`"},
    {"download", TAKES_VOLUME, NULL, command_download, TOUCHES,
     "stream a volume, for `ephor remote`"},
    {"digest", TAKES_FILE, NULL, command_digest, TOUCHES,
     "print a checksum of a kernel or an initrd"},
    {"medium", TAKES_NOTHING, NULL, command_medium, CHANGES,
     "open the boot drive, for `ephor remote update`"},
    {"pci", TAKES_NOTHING, "--json", command_pci, LOOKS,
     "show the machine's PCI functions and their owners"},
    {"exit", TAKES_NOTHING, NULL, command_exit, LOOKS, "leave a remote shell"},
    {"poweroff", TAKES_SECONDS, "--force", command_poweroff, ENDS,
     "shut the guests down, and turn the machine off"},
    {"reboot", TAKES_SECONDS, "--force", command_reboot, ENDS,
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
    [TAKES_PARTITION_AND_NUMBER] = {" NAME NUMBER", 2, 2, true},
    [TAKES_PARTITION_AND_WORDS] = {" NAME KEY...", 2, WORDS_MAX, true},
    [TAKES_PARTITION_AND_KEY] = {" NAME KEY", 2, 2, true},
    [TAKES_PARTITION_AND_RATE] = {" NAME HZ", 2, 2, true},
    [TAKES_DISC] = {" NAME DISK [DRIVE]", 2, 3, true},
    [TAKES_DRIVE] = {" NAME [DRIVE]", 1, 2, true},
    [TAKES_VCPU] = {" NAME [VCPU]", 1, 2, true},
    [TAKES_ADDRESS] = {" NAME ADDRESS [VCPU]", 2, 3, true},
    [TAKES_RANGE] = {" NAME ADDRESS [BYTES [VCPU]]", 2, 4, true},
    [TAKES_TRACE_WORDS] = {" [on|off [NAME] [REASON...] | show]", 0, 2 + EPHOR_EXIT_KINDS, false},
    [TAKES_PARTITION_AND_SNAPSHOT] = {" NAME [SNAPSHOT]", 1, 2, true},
    [TAKES_PARTITION_AND_COPY] = {" NAME NEW [SNAPSHOT]", 2, 3, true},
    [TAKES_SNAPSHOT] = {" SNAPSHOT", 1, 1, false},
    [TAKES_VOLUME_WORDS] = {" VERB NAME [SIZE|NEW]", 2, 3, false},
    [TAKES_VOLUME] = {" VOLUME", 1, 1, false},
    [TAKES_FILE] = {" FILE", 1, 1, false},
    [TAKES_NAME] = {" NAME", 1, 1, false},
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
    caller_note(REMOTE_FAILED, "%s", text);
    if (!caller_current->terminal || caller_current->is_interactive)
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
    caller_current->status = REMOTE_USAGE;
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

/*
 * Not on the console, whose serial line a client could then keep busy. Whatever is typed on a
 * guest's keyboard may be a secret, so the keys are left out.
 */
static void log_command(const struct command *command, const struct words *words)
{
    char text[STREAM_LINE_MAX];
    size_t length = 0;

    if (command->run == command_keys) {
        journal_remember("%s: keys %s ...", caller_current->name,
                         caller_current->turn.named->config.name);
        return;
    }
    for (unsigned i = 0; i < words->count; i++) {
        const char *quote = strchr(words->at[i], ' ') ? "\"" : "";

        length +=
            format(text + length, sizeof(text) - length, " %s%s%s", quote, words->at[i], quote);
        length = min_u64(length, sizeof(text) - 1);
    }
    journal_remember("%s:%s", caller_current->name, text);
}

static bool take_turn(const struct command *command, const struct call *call)
{
    struct turn *turn = &caller_current->turn;
    struct caller *rival;

    turn->verb = command->name;
    turn->effect = command->effect;
    turn->named = call->partition;
    turn->is_for_all = command->effect == ENDS && !call->partition;
    /* Its client may have left before the command was known. */
    if (caller_current->has_left)
        turn->is_cancelled = command->effect < CHANGES;
    while ((rival = caller_find_rival())) {
        if (command->effect != ENDS || !call->option) {
            caller_current->status = REMOTE_BUSY;
            return command_fail("%s is running \"%s\"; try again when that is done",
                                rival->terminal ? rival->name : "the console", rival->turn.verb);
        }
        rival->turn.is_cancelled = true;
        clock_wake_now();
        if (!shell_keep_waiting())
            return false;
    }
    return true;
}

void command_run_words(struct words *words)
{
    const struct command *command = find_command(words->at[0]);
    const struct words typed = *words;
    struct call call = {.words = words->at + 1};

    if (!command)
        return;
    call.option = command->option && words_take_option(words, command->option);
    call.word_count = words->count - 1;
    if (!check_words(command, &call)) {
        caller_current->status = REMOTE_USAGE;
        return;
    }
    if (operands[command->operands].names_partition && call.word_count &&
        !means_all(command, call.words[0]) && !take_partition(&call))
        return;
    if (command->operands == TAKES_NAME)
        call.partition = partition_named(call.words[0]);
    if (take_turn(command, &call)) {
        caller_current->has_changed |= command->effect >= CHANGES;
        if (caller_current->terminal && command->effect != LOOKS)
            log_command(command, &typed);
        command->run(&call);
    }
    caller_current->turn = (struct turn){0};
}

void command_run(char *line)
{
    struct words words;
    const char *problem = words_split(&words, line);

    if (problem)
        command_fail("%s", problem);
    else if (words.count > 0)
        command_run_words(&words);
}

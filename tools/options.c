/* Finds the command among the arguments, and checks that the flags fit it and each other. */
#include "tools/options.h"

#include <glib.h>
#include <string.h>

#include "config/medium_layout.h"
#include "tools/disks.h"
#include "tools/flags.h"
#include "tools/help.h"
#include "tools/microcode.h"
#include "tools/report.h"

static const char *const command_names[] = {"check",   "image",  "run", "trace",
                                            "gateway", "remote", NULL};

static enum command find_command(const char *name)
{
    if (!name)
        report_fatal(
            "expected a command: check, image, run, trace, gateway or remote" FLAGS_SEE_HELP);
    if (strcmp(name, "help") == 0)
        help_show();
    for (unsigned command = 0; command_names[command]; command++) {
        if (strcmp(name, command_names[command]) == 0)
            return command;
    }
    report_fatal("unknown command \"%s\": expected check, image, run, trace, gateway or "
                 "remote" FLAGS_SEE_HELP,
                 name);
}

/* Exits if any of these flags was given. Spaces separate their names. */
static void refuse(const char *names, const char *reason)
{
    for (char **name = g_strsplit(names, " ", 0); *name; name++) {
        if (flags_has_given(*name))
            report_fatal("%s %s" FLAGS_SEE_HELP, *name, reason);
    }
}

static void check_command(enum command command)
{
    const char *reason = g_strdup_printf("is no option of `ephor %s`", command_names[command]);

    for (const struct flag *flag = flags; flag->name; flag++) {
        if (!(flag->commands & BIT(command)))
            refuse(flag->name, reason);
    }
}

static void check_gateway(const struct options *options)
{
    if (options->file)
        report_fatal("unexpected argument \"%s\"" FLAGS_SEE_HELP, options->file);
    if (!options->output || !options->authorized_keys)
        report_fatal("`ephor gateway` needs -o FOLDER and --authorized-keys FILE" FLAGS_SEE_HELP);
}

static void check_input(const struct options *options)
{
    unsigned inputs = !!options->file + !!options->kernel + !!options->image;

    if (!options->kernel)
        refuse("--initrd --module --cmdline --bare --disk --net --no-reboot --exec",
               "needs --kernel");
    if (options->image || options->bare)
        refuse("--boot-option --uefi-boot --no-check", "has no effect with --image or --bare");
    if (inputs > 0)
        refuse("--checkup",
               "starts no guest of yours, so it takes no configuration, kernel or image");
    if (options->command == COMMAND_GATEWAY) {
        check_gateway(options);
        return;
    }
    if (inputs == 1 || options->checkup)
        return;
    if (options->command == COMMAND_REMOTE)
        report_fatal("`ephor remote` needs a target, such as ssh://HOST" FLAGS_SEE_HELP);
    if (options->command == COMMAND_TRACE)
        report_fatal("`ephor trace` needs a log of the console, or -" FLAGS_SEE_HELP);
    if (options->command != COMMAND_RUN)
        report_fatal("`ephor %s` needs a configuration file" FLAGS_SEE_HELP,
                     command_names[options->command]);
    report_fatal(
        "`ephor run` needs either a configuration file, --kernel or --image" FLAGS_SEE_HELP);
}

static void check_output(const struct options *options)
{
    if (options->command == COMMAND_IMAGE &&
        !!options->output + !!options->folder + !!options->update != 1)
        report_fatal("`ephor image` needs either -o FILE or --dir FOLDER, or else --update "
                     "MEDIUM" FLAGS_SEE_HELP);
    if (options->pool_size == OPTIONS_POOL_REST && !options->update)
        refuse("--pool", "rest needs --update: copy the image to its drive first");
    if (options->folder)
        refuse("--free --pool", "has no effect with --dir");
    if (g_strv_length(options->microcode) > 1 &&
        g_strv_contains((const char *const *)options->microcode, MICROCODE_NONE))
        refuse("--microcode", MICROCODE_NONE " does not go with files");
}

static void check_signing(const struct options *options)
{
    if (!options->sign_certificate)
        refuse("--sign-key", "needs --sign-cert");
    if (!options->sign_key) {
        refuse("--sign-cert", "needs --sign-key");
        return;
    }
    /* A kernel that was left out could otherwise be supplied by an unsigned disk of its name. */
    refuse("--no-check", "does not go with --sign-key");
    if (options->uefi_through_grub)
        refuse("--uefi-boot", "grub does not go with --sign-key: GRUB would check nothing");
}

static void check_drives(const struct options *options)
{
    if (!options->image || options->attachment == ATTACH_CD)
        refuse("--keep-writes --discard-writes", "needs --image and --medium disk or usb");
    if (options->keep_writes)
        refuse("--discard-writes", "does not go with --keep-writes");
    if (!options->file && !*options->disks)
        refuse("--disk-bus --sector-size", "is for the disks of a configuration file, or --disk");
    if (options->disk_bus == DISK_BUS_AHCI && options->sector_size != DISKS_SECTOR_SIZE)
        report_fatal("QEMU's SATA disks have only 512-byte sectors" FLAGS_SEE_HELP);
}

static void check_script(const struct options *options)
{
    if (options->bare)
        refuse("--guest-status", "does not go with --bare");
    if (!options->module_folder)
        refuse("--load", "needs --modules");
    if (!options->exec) {
        refuse("--modules --share", "needs --exec");
        return;
    }
    refuse("--module", "does not go with --exec; Linux's own are given with --modules and --load");
    refuse("--bare --deterministic --guest-status", "does not go with --exec");
    if (options->share)
        file_require_folder(options->share);
}

static void check_bochs(const struct options *options)
{
    refuse("--iommu", "is not for Bochs, which has no IOMMU");
    refuse("--disk-bus", "is not for Bochs, which has only IDE");
    if (options->attachment == ATTACH_STICK)
        refuse("--medium", "usb is not for Bochs, whose BIOS cannot boot a stick");
}

static void check_gdb_socket(const char *path)
{
    refuse("--gdb", "does not go with --gdb-socket");
    if (strchr(path, ':'))
        refuse("--gdb-socket", "cannot have a colon, as gdb would take it for HOST:PORT");
}

void options_add_boot_option(struct options *options, const char *word)
{
    const char *earlier = options->boot_options;

    options->boot_options = g_strconcat(earlier, *earlier ? " " : "", word, NULL);
}

bool options_need_mailbox(const struct options *options)
{
    return options->socket || options->exec;
}

static bool takes_next_word(const char *word)
{
    for (const struct flag *flag = flags; flag->name; flag++) {
        if (strcmp(word, flag->name) == 0)
            return flag->value;
    }
    return false;
}

/* Counts the arguments up to the target of `remote`. What follows that is the machine's to read. */
static unsigned count_own_arguments(char **arguments)
{
    bool is_remote = false;
    unsigned count = 1;

    while (arguments[count]) {
        const char *word = arguments[count++];

        if (*word == '-')
            count += takes_next_word(word) && arguments[count];
        else if (is_remote)
            return count;
        else if (strcmp(word, command_names[COMMAND_REMOTE]) == 0)
            is_remote = true;
        else
            break;
    }
    return g_strv_length(arguments);
}

void options_parse(struct options *options, char **arguments)
{
    unsigned count = count_own_arguments(arguments);
    char **own = memcpy(g_new0(char *, count + 1), arguments, count * sizeof(*arguments));
    char **operands = flags_parse(options, own);

    options->words = arguments + count;
    options->command = find_command(operands[0]);
    options->file = operands[1];
    if (options->file && operands[2])
        report_fatal("unexpected argument \"%s\"" FLAGS_SEE_HELP, operands[2]);
    check_command(options->command);
    check_input(options);
    check_output(options);
    check_signing(options);
    if (options->machine == MACHINE_BOCHS)
        check_bochs(options);
    check_drives(options);
    check_script(options);
    if (options->from_ssh && *options->words)
        refuse("--from-ssh", "takes its command from the ssh server");
    if (options->bare || options->checkup || options->deterministic)
        refuse("--socket", "does not go with --bare, --checkup or --deterministic");
    if (options->gdb_socket)
        check_gdb_socket(options->gdb_socket);

    options->gdb = flags_has_given("--gdb") || options->gdb_socket;
    if (options->checkup)
        options_add_boot_option(options, MEDIUM_CHECKUP_OPTION);
    /* Nobody can copy a file onto the medium of `run`. */
    if (options->command == COMMAND_RUN)
        options->free_space = 0;
}

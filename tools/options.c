/* Reads the command line. */
#include "tools/options.h"

#include <ctype.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/hint.h"
#include "config/medium.h"
#include "config/values.h"
#include "lib/parse.h"
#include "tools/disks.h"
#include "tools/help.h"
#include "tools/report.h"

#define SEE_HELP            "; see `ephor --help`"
#define MAX_TIMEOUT_SECONDS 1e9
#define DEFAULT_FREE_SPACE  (64 * MIB) /* a distribution's kernel and initrd */

#define CHECK BIT(COMMAND_CHECK)
#define IMAGE BIT(COMMAND_IMAGE)
#define RUN   BIT(COMMAND_RUN)
#define TRACE BIT(COMMAND_TRACE)

enum flag {
    FLAG_HELP,
    FLAG_VERSION,
    FLAG_OUTPUT,
    FLAG_DIR,
    FLAG_FREE,
    FLAG_SIGN_KEY,
    FLAG_SIGN_CERT,
    FLAG_BOOT_OPTION,
    FLAG_UEFI_BOOT,
    FLAG_NO_CHECK,
    FLAG_CHECKUP,
    FLAG_KERNEL,
    FLAG_INITRD,
    FLAG_MODULE,
    FLAG_CMDLINE,
    FLAG_BARE,
    FLAG_IMAGE,
    FLAG_MACHINE,
    FLAG_CPU,
    FLAG_CPUS,
    FLAG_MEMORY,
    FLAG_FIRMWARE,
    FLAG_IOMMU,
    FLAG_MEDIUM,
    FLAG_KEEP_WRITES,
    FLAG_DISCARD_WRITES,
    FLAG_DISK_BUS,
    FLAG_SECTOR_SIZE,
    FLAG_EMULATOR_OPTION,
    FLAG_GDB,
    FLAG_DETERMINISTIC,
    FLAG_TIMEOUT,
    FLAG_DRY_RUN,
    FLAGS,
};

static const struct {
    const char *name;
    int argument;
    unsigned commands;
} flags[FLAGS] = {
    [FLAG_HELP] = {"--help", no_argument, CHECK | IMAGE | RUN},
    [FLAG_VERSION] = {"--version", no_argument, CHECK | IMAGE | RUN},
    [FLAG_OUTPUT] = {"--output", required_argument, IMAGE | TRACE},
    [FLAG_DIR] = {"--dir", required_argument, IMAGE},
    [FLAG_FREE] = {"--free", required_argument, IMAGE},
    [FLAG_SIGN_KEY] = {"--sign-key", required_argument, IMAGE},
    [FLAG_SIGN_CERT] = {"--sign-cert", required_argument, IMAGE},
    [FLAG_BOOT_OPTION] = {"--boot-option", required_argument, IMAGE | RUN},
    [FLAG_UEFI_BOOT] = {"--uefi-boot", required_argument, IMAGE | RUN},
    [FLAG_NO_CHECK] = {"--no-check", no_argument, IMAGE | RUN},
    [FLAG_CHECKUP] = {"--checkup", no_argument, IMAGE | RUN},
    [FLAG_KERNEL] = {"--kernel", required_argument, RUN},
    [FLAG_INITRD] = {"--initrd", required_argument, RUN},
    [FLAG_MODULE] = {"--module", required_argument, RUN},
    [FLAG_CMDLINE] = {"--cmdline", required_argument, RUN},
    [FLAG_BARE] = {"--bare", no_argument, RUN},
    [FLAG_IMAGE] = {"--image", required_argument, RUN},
    [FLAG_MACHINE] = {"--machine", required_argument, RUN},
    [FLAG_CPU] = {"--cpu", required_argument, RUN},
    [FLAG_CPUS] = {"--cpus", required_argument, RUN},
    [FLAG_MEMORY] = {"--memory", required_argument, RUN},
    [FLAG_FIRMWARE] = {"--firmware", required_argument, RUN},
    [FLAG_IOMMU] = {"--iommu", required_argument, RUN},
    [FLAG_MEDIUM] = {"--medium", required_argument, RUN},
    [FLAG_KEEP_WRITES] = {"--keep-writes", no_argument, RUN},
    [FLAG_DISCARD_WRITES] = {"--discard-writes", no_argument, RUN},
    [FLAG_DISK_BUS] = {"--disk-bus", required_argument, RUN},
    [FLAG_SECTOR_SIZE] = {"--sector-size", required_argument, RUN},
    [FLAG_EMULATOR_OPTION] = {"--emulator-option", required_argument, RUN},
    [FLAG_GDB] = {"--gdb", required_argument, RUN},
    [FLAG_DETERMINISTIC] = {"--deterministic", no_argument, RUN},
    [FLAG_TIMEOUT] = {"--timeout", required_argument, RUN},
    [FLAG_DRY_RUN] = {"--dry-run", no_argument, RUN},
};

/* With the images, the FAT file system stays below 4 GiB, which is the most for a file of an ISO.
 */
static const struct size_range free_range = {0, 2 * GIB, "at most 2G", "a size such as 0M or 1G"};

static const char *const command_names[] = {"check", "image", "run", "trace", NULL};

static unsigned take_choice(const struct setting *setting, const char *const *choices)
{
    unsigned index;

    if (!value_choice(setting, choices, &index))
        report_fatal("%s", setting->error->text);
    return index;
}

static bool take_is_second(const struct setting *setting, const char *first, const char *second)
{
    return take_choice(setting, (const char *const[]){first, second, NULL}) == 1;
}

static const char *take_name(const struct setting *setting)
{
    if (!*setting->value)
        report_fatal("%s is empty", setting->key);
    return setting->value;
}

static double take_seconds(const struct setting *setting)
{
    char *end;
    double seconds = strtod(setting->value, &end);

    if (*end || !(seconds > 0 && seconds <= MAX_TIMEOUT_SECONDS))
        report_fatal("%s must be a positive number of seconds, not \"%s\"", setting->key,
                     setting->value);
    return seconds;
}

static uint16_t take_port(const struct setting *setting)
{
    const char *text = setting->value;
    uint64_t port;

    if (!parse_number(&text, &port) || *text || port > UINT16_MAX)
        report_fatal("%s must be a port from 0 to 65535, not \"%s\"", setting->key, setting->value);
    return (uint16_t)port;
}

static void take_boot_options(struct words *words, const char *text)
{
    char *rest = pool_format("%s", text);

    for (; *text; text++) {
        if (iscntrl((unsigned char)*text))
            report_fatal("--boot-option contains a control character");
    }
    for (const char *word = strsep(&rest, " "); word; word = strsep(&rest, " ")) {
        if (*word)
            words_add(words, word);
    }
}

static void take_flag(struct options *options, enum flag flag, char *value)
{
    static const char *const machines[] = {"kvm", "qemu", "bochs", NULL};
    static const char *const buses[] = {"virtio", "nvme", "ahci", "usb", NULL};
    static const char *const media[] = {"cd", "disk", "usb", NULL};
    struct config_error error;
    const struct setting setting = {.key = flags[flag].name, .value = value, .error = &error};

    switch (flag) {
    case FLAG_HELP:
        help_show();
    case FLAG_VERSION:
        help_show_version();
    case FLAG_OUTPUT:
        options->output = take_name(&setting);
        break;
    case FLAG_DIR:
        options->folder = take_name(&setting);
        break;
    case FLAG_FREE:
        if (!value_size(&setting, free_range, &options->free_space))
            report_fatal("%s", error.text);
        break;
    case FLAG_SIGN_KEY:
        options->sign_key = take_name(&setting);
        break;
    case FLAG_SIGN_CERT:
        options->sign_certificate = take_name(&setting);
        break;
    case FLAG_BOOT_OPTION:
        take_boot_options(&options->boot_options, value);
        break;
    case FLAG_UEFI_BOOT:
        options->uefi_through_grub = take_is_second(&setting, "direct", "grub");
        break;
    case FLAG_NO_CHECK:
        options->unchecked = true;
        break;
    case FLAG_CHECKUP:
        options->checkup = true;
        words_add(&options->boot_options, MEDIUM_CHECKUP_OPTION);
        break;
    case FLAG_KERNEL:
        options->kernel = take_name(&setting);
        break;
    case FLAG_INITRD:
        options->initrd = take_name(&setting);
        break;
    case FLAG_MODULE:
        words_add(&options->modules, take_name(&setting));
        break;
    case FLAG_CMDLINE:
        options->cmdline = value;
        break;
    case FLAG_BARE:
        options->bare = true;
        break;
    case FLAG_IMAGE:
        options->image = take_name(&setting);
        break;
    case FLAG_MACHINE:
        options->machine = take_choice(&setting, machines);
        break;
    case FLAG_CPU:
        options->cpu = take_name(&setting);
        break;
    case FLAG_CPUS:
        if (!value_count(&setting, EPHOR_MAX_CPUS, &options->cpus))
            report_fatal("%s", error.text);
        break;
    case FLAG_MEMORY:
        if (!value_memory(&setting, &options->memory))
            report_fatal("%s", error.text);
        break;
    case FLAG_FIRMWARE:
        options->uefi = take_is_second(&setting, "bios", "uefi");
        break;
    case FLAG_IOMMU:
        options->iommu = take_is_second(&setting, "intel", "amd") ? IOMMU_AMD : IOMMU_INTEL;
        break;
    case FLAG_MEDIUM:
        options->from_disk = take_choice(&setting, media) > 0;
        options->from_stick = strcmp(value, "usb") == 0;
        break;
    case FLAG_KEEP_WRITES:
        options->keep_writes = true;
        break;
    case FLAG_DISCARD_WRITES:
        options->discard_writes = true;
        break;
    case FLAG_DISK_BUS:
        options->disk_bus = take_choice(&setting, buses);
        break;
    case FLAG_SECTOR_SIZE:
        options->sector_size =
            take_is_second(&setting, "512", "4096") ? 4 * KIB : DISKS_SECTOR_SIZE;
        break;
    case FLAG_EMULATOR_OPTION:
        words_add(&options->emulator_options, value);
        break;
    case FLAG_GDB:
        options->gdb = true;
        options->gdb_port = take_port(&setting);
        break;
    case FLAG_DETERMINISTIC:
        options->deterministic = true;
        break;
    case FLAG_TIMEOUT:
        options->timeout = take_seconds(&setting);
        break;
    case FLAG_DRY_RUN:
        options->dry_run = true;
        break;
    case FLAGS:
        break;
    }
}

/* getopt_long() takes any beginning of a flag for the flag, such as --disk for --disk-bus. */
static void require_whole_flag(const char *word)
{
    struct hint hint = {.typed = pool_format("%.*s", (int)strcspn(word, "="), word)};

    for (int flag = 0; flag < FLAGS; flag++) {
        if (strcmp(hint.typed, flags[flag].name) == 0)
            return;
        hint_consider(&hint, flags[flag].name);
    }
    report_fatal("unknown option %s%s", hint.typed, hint_text(&hint, SEE_HELP).text);
}

/* What getopt_long() has found, as a flag. Exits if it is a mistake. */
static enum flag identify_flag(int found, char **arguments)
{
    const char *word = arguments[optind - 1];

    if (found == 'h')
        return FLAG_HELP;
    if (found == 'o')
        return FLAG_OUTPUT;
    if (found == ':' && optopt == 'o')
        report_fatal("-o needs a value" SEE_HELP);
    if (found == '?' && isgraph(optopt))
        report_fatal("unknown option -%c" SEE_HELP, optopt);
    require_whole_flag(word == optarg ? arguments[optind - 2] : word);
    if (found == ':')
        report_fatal("%s needs a value" SEE_HELP, word);
    if (found == '?')
        report_fatal("%.*s takes no value" SEE_HELP, (int)strcspn(word, "="), word);
    return found;
}

/* Returns the set of flags that were given, and leaves the other arguments from optind on. */
static uint64_t take_flags(struct options *options, int count, char **arguments)
{
    struct option table[FLAGS + 1] = {0};
    uint64_t given = 0;
    int found;

    for (int flag = 0; flag < FLAGS; flag++) {
        table[flag].name = flags[flag].name + strlen("--");
        table[flag].has_arg = flags[flag].argument;
        table[flag].val = flag;
    }
    optind = 0;
    while ((found = getopt_long(count, arguments, ":ho:", table, NULL)) >= 0) {
        enum flag flag = identify_flag(found, arguments);

        take_flag(options, flag, optarg);
        given |= BIT(flag);
    }
    return given;
}

static enum command find_command(const char *name)
{
    if (strcmp(name, "help") == 0)
        help_show();
    for (unsigned command = 0; command_names[command]; command++) {
        if (strcmp(name, command_names[command]) == 0)
            return command;
    }
    report_fatal("unknown command \"%s\": expected check, image, run or trace" SEE_HELP, name);
}

static void refuse_flags(uint64_t wrong, const char *reason)
{
    if (wrong)
        report_fatal("%s %s" SEE_HELP, flags[__builtin_ctzll(wrong)].name, reason);
}

static void check_drives(const struct options *options, uint64_t given)
{
    if (!options->image || !options->from_disk)
        refuse_flags(given & (BIT(FLAG_KEEP_WRITES) | BIT(FLAG_DISCARD_WRITES)),
                     "needs --image and --medium disk or usb");
    if (options->keep_writes)
        refuse_flags(given & BIT(FLAG_DISCARD_WRITES), "does not go with --keep-writes");
    if (!options->file)
        refuse_flags(given & (BIT(FLAG_DISK_BUS) | BIT(FLAG_SECTOR_SIZE)),
                     "is for the disks of a configuration file");
    if (options->machine == MACHINE_BOCHS)
        refuse_flags(given & BIT(FLAG_DISK_BUS), "is not for Bochs, which has only IDE");
    if (options->machine == MACHINE_BOCHS && options->from_stick)
        report_fatal("--medium usb is not for Bochs, whose BIOS cannot boot a stick" SEE_HELP);
    if (options->disk_bus == DISK_BUS_AHCI && options->sector_size != DISKS_SECTOR_SIZE)
        report_fatal("QEMU's SATA disks have only 512-byte sectors" SEE_HELP);
}

static void check_signing(const struct options *options, uint64_t given)
{
    if (!options->sign_key) {
        refuse_flags(given & BIT(FLAG_SIGN_CERT), "needs --sign-key");
        return;
    }
    if (!options->sign_certificate)
        report_fatal("--sign-key needs --sign-cert" SEE_HELP);
    /* A kernel that was left out could otherwise be supplied by an unsigned disk of its name. */
    refuse_flags(given & BIT(FLAG_NO_CHECK), "does not go with --sign-key");
    if (options->uefi_through_grub)
        report_fatal("--uefi-boot grub does not go with --sign-key: GRUB would check nothing");
}

static void check_combination(const struct options *options, uint64_t given)
{
    const char *command = command_names[options->command];
    uint64_t for_ephor = BIT(FLAG_BOOT_OPTION) | BIT(FLAG_UEFI_BOOT) | BIT(FLAG_NO_CHECK);
    uint64_t for_kernel = BIT(FLAG_INITRD) | BIT(FLAG_MODULE) | BIT(FLAG_CMDLINE) | BIT(FLAG_BARE);

    for (int flag = 0; flag < FLAGS; flag++) {
        if (!(flags[flag].commands & BIT(options->command)))
            refuse_flags(given & BIT(flag), pool_format("is no option of `ephor %s`", command));
    }
    if (options->machine == MACHINE_BOCHS)
        refuse_flags(given & BIT(FLAG_IOMMU), "is not for Bochs, which has no IOMMU");
    if (options->folder)
        refuse_flags(given & BIT(FLAG_FREE), "has no effect with --dir");
    if (!options->kernel)
        refuse_flags(given & for_kernel, "needs --kernel");
    if (options->image || options->bare)
        refuse_flags(given & for_ephor, "has no effect with --image or --bare");
    if (options->command == COMMAND_TRACE && !options->file)
        report_fatal("`ephor trace` needs a log of the console, or -" SEE_HELP);
    if (options->file || options->kernel || options->image)
        refuse_flags(given & BIT(FLAG_CHECKUP),
                     "starts no guest of yours, so it takes no configuration, kernel or image");
    if (options->command != COMMAND_RUN && !options->file && !options->checkup)
        report_fatal("`ephor %s` needs a configuration file" SEE_HELP, command);
    if (!!options->file + !!options->kernel + !!options->image + options->checkup != 1)
        report_fatal("`ephor run` needs either a configuration file, --kernel or --image" SEE_HELP);
    if (options->command == COMMAND_IMAGE && !options->output == !options->folder)
        report_fatal("`ephor image` needs either -o FILE or --dir FOLDER" SEE_HELP);
}

void options_parse(struct options *options, int count, char **arguments)
{
    uint64_t given;

    *options = (struct options){.machine = MACHINE_DEFAULT, .sector_size = DISKS_SECTOR_SIZE};
    given = take_flags(options, count, arguments);
    if (optind == count)
        report_fatal("expected a command: check, image, run or trace" SEE_HELP);
    options->command = find_command(arguments[optind++]);
    if (optind < count)
        options->file = arguments[optind++];
    if (optind < count)
        report_fatal("unexpected argument \"%s\"" SEE_HELP, arguments[optind]);
    check_combination(options, given);
    check_drives(options, given);
    check_signing(options, given);
    if (options->output && !(given & BIT(FLAG_FREE)))
        options->free_space = DEFAULT_FREE_SPACE;
}

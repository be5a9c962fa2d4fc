/* The table of flags, and how their values are read. */
#include "tools/flags.h"

#include <glib.h>
#include <string.h>

#include "config/hint.h"
#include "config/medium_layout.h"
#include "formats/pool/pool.h"
#include "lib/parse.h"
#include "tools/disks.h"
#include "tools/help.h"
#include "tools/report.h"

#define MAX_TIMEOUT_SECONDS 1e9
#define MAX_POOL_SIZE       (256 * KIB * GIB)
#define DEFAULT_FREE_SPACE  (64 * MIB) /* a distribution's kernel and initrd */

static char *empty_list[] = {NULL};

static struct options parsed = {
    .modules = empty_list,
    .disks = empty_list,
    .loads = empty_list,
    .microcode = empty_list,
    .free_space = DEFAULT_FREE_SPACE,
    .boot_options = "",
    .machine = MACHINE_DEFAULT,
    .sector_size = DISKS_SECTOR_SIZE,
    .uplink_card = UPLINK_DEFAULT,
    .forwards = empty_list,
    .emulator_options = empty_list,
    .ssh_options = empty_list,
};

static void require(bool is_valid, const struct setting *setting)
{
    if (!is_valid)
        report_fatal("%s", setting->error->text);
}

/* The value's place among the flag's choices. */
static unsigned choose(const struct flag *flag, const struct setting *setting)
{
    char **choices = g_strsplit(flag->value, "|", 0);
    unsigned index;

    require(value_choice(setting, (const char *const *)choices, &index), setting);
    return index;
}

static const char *nonempty(const struct setting *setting)
{
    if (!*setting->value)
        report_fatal("%s is empty", setting->key);
    return setting->value;
}

static void take_switch(const struct flag *flag, G_GNUC_UNUSED const struct setting *setting)
{
    *(bool *)flag->field = true;
}

static void take_text(const struct flag *flag, const struct setting *setting)
{
    *(const char **)flag->field = setting->value;
}

static void take_name(const struct flag *flag, const struct setting *setting)
{
    *(const char **)flag->field = nonempty(setting);
}

static void take_one_more(const struct flag *flag, const struct setting *setting)
{
    GStrvBuilder *longer = g_strv_builder_new();
    char ***list = flag->field;

    g_strv_builder_addv(longer, (const char **)*list);
    g_strv_builder_add(longer, setting->value);
    *list = g_strv_builder_end(longer);
}

static void take_one_more_name(const struct flag *flag, const struct setting *setting)
{
    nonempty(setting);
    take_one_more(flag, setting);
}

/* For an enum whose members are in the order of the choices. */
static void take_choice(const struct flag *flag, const struct setting *setting)
{
    *(unsigned *)flag->field = choose(flag, setting);
}

static void take_is_second(const struct flag *flag, const struct setting *setting)
{
    *(bool *)flag->field = choose(flag, setting) == 1;
}

static void take_iommu(const struct flag *flag, const struct setting *setting)
{
    *(enum iommu_kind *)flag->field = IOMMU_INTEL + choose(flag, setting);
}

static void take_sector_size(const struct flag *flag, const struct setting *setting)
{
    *(uint32_t *)flag->field = choose(flag, setting) ? 4 * KIB : DISKS_SECTOR_SIZE;
}

static void take_cpus(const struct flag *flag, const struct setting *setting)
{
    require(value_count(setting, EPHOR_MAX_CPUS, flag->field), setting);
}

static void take_memory(const struct flag *flag, const struct setting *setting)
{
    require(value_memory(setting, flag->field), setting);
}

/* With the images, the FAT file system stays below 4 GiB, the most for a file of an ISO. */
static void take_free_space(const struct flag *flag, const struct setting *setting)
{
    const struct size_range range = {0, 2 * GIB, "at most 2G", "a size such as 0M or 1G"};

    require(value_size(setting, range, flag->field), setting);
}

uint64_t flags_read_pool_size(const char *text)
{
    const struct size_range range = {POOL_MIN_DISK, MAX_POOL_SIZE, "from 4M to 256T",
                                     "a size such as 20G, or rest"};
    struct config_error error;
    const struct setting setting = {"--pool", g_strdup(text), &error};
    uint64_t size;

    if (strcmp(text, "rest") == 0)
        return OPTIONS_POOL_REST;
    require(value_size(&setting, range, &size), &setting);
    return align_up(size, MIB);
}

static void take_pool_size(const struct flag *flag, const struct setting *setting)
{
    *(uint64_t *)flag->field = flags_read_pool_size(setting->value);
}

static void take_seconds(const struct flag *flag, const struct setting *setting)
{
    char *end;
    double seconds = g_ascii_strtod(setting->value, &end);

    if (*end || !(seconds > 0 && seconds <= MAX_TIMEOUT_SECONDS))
        report_fatal("%s must be a positive number of seconds, not \"%s\"", setting->key,
                     setting->value);
    *(double *)flag->field = seconds;
}

static void take_port(const struct flag *flag, const struct setting *setting)
{
    const char *text = setting->value;
    uint64_t port;

    if (!parse_number(&text, &port) || *text || port > UINT16_MAX)
        report_fatal("%s must be a port from 0 to 65535, not \"%s\"", setting->key, setting->value);
    *(uint16_t *)flag->field = (uint16_t)port;
}

static void take_boot_options(const struct flag *flag, const struct setting *setting)
{
    for (const char *at = setting->value; *at; at++) {
        if (g_ascii_iscntrl(*at))
            report_fatal("%s contains a control character", flag->name);
    }
    for (char **word = g_strsplit(setting->value, " ", 0); *word; word++) {
        if (**word)
            options_add_boot_option(&parsed, *word);
    }
}

static void take_help(G_GNUC_UNUSED const struct flag *flag,
                      G_GNUC_UNUSED const struct setting *setting)
{
    help_show();
}

static void take_version(G_GNUC_UNUSED const struct flag *flag,
                         G_GNUC_UNUSED const struct setting *setting)
{
    help_show_version();
}

const struct flag flags[] = {
    {"--output", "FILE", FOR_IMAGE | FOR_TRACE | FOR_GATEWAY, take_name, &parsed.output,
     .help = "the file, or a gateway's folder; a trace is printed without it", .letter = 'o'},
    {"--dir", "FOLDER", FOR_IMAGE, take_name, &parsed.folder,
     .help = "write the files for an EFI system partition instead"},
    {"--update", "MEDIUM", FOR_IMAGE, take_name, &parsed.update,
     .help = "or put the new version on this drive or image, and keep its disks"},
    {"--pool", "SIZE", FOR_IMAGE, take_pool_size, &parsed.pool_size,
     .help = "give the medium a pool; with --update, `rest` takes what is free"},
    {"--free", "SIZE", FOR_IMAGE, take_free_space, &parsed.free_space,
     .help = "room for more files on the stick (default: 64M)"},
    {"--microcode", "FILE", FOR_IMAGE, take_one_more_name, &parsed.microcode,
     .help = "a file or folder in place of the host's, or none; may repeat"},
    {"--sign-key", "FILE", FOR_IMAGE, take_name, &parsed.sign_key,
     .help = "sign for Secure Boot with this private key"},
    {"--sign-cert", "FILE", FOR_IMAGE, take_name, &parsed.sign_certificate,
     .help = "and its certificate, both in PEM form"},
    {"--checkup", NULL, FOR_IMAGE | FOR_RUN, take_switch, &parsed.checkup,
     .help = "test the machine and show a report, with no configuration"},
    {"--boot-option", "TEXT", FOR_IMAGE | FOR_RUN, take_boot_options,
     .help = "add to the hypervisor's command line; may repeat"},
    {"--uefi-boot", "direct|grub", FOR_IMAGE | FOR_RUN, take_is_second, &parsed.uefi_through_grub,
     .help = "how UEFI starts Ephor (default: direct)"},
    {"--no-check", NULL, FOR_IMAGE | FOR_RUN, take_switch, &parsed.unchecked,
     .help = "go on despite mistakes in the configuration"},
    {"--kernel", "FILE", FOR_RUN, take_name, &parsed.kernel,
     .help = "boot this one guest, with no configuration file"},
    {"--initrd", "FILE", FOR_RUN, take_name, &parsed.initrd, .help = "its initial RAM disk"},
    {"--module", "'FILE ARGS'", FOR_RUN, take_one_more_name, &parsed.modules,
     .help = "a module for a Multiboot or PVH kernel; may repeat"},
    {"--cmdline", "TEXT", FOR_RUN, take_text, &parsed.cmdline,
     .help = "its command line (default: console=ttyS0)"},
    {"--disk", "FILE", FOR_RUN, take_one_more_name, &parsed.disks,
     .help = "a virtio disk for it, whose writes stay; may repeat"},
    {"--net", NULL, FOR_RUN, take_switch, &parsed.net,
     .help = "a virtio network card for it, behind the emulator's NAT"},
    {"--no-reboot", NULL, FOR_RUN, take_switch, &parsed.no_reboot,
     .help = "end the run when it reboots"},
    {"--guest-status", NULL, FOR_RUN, take_switch, &parsed.guest_status,
     .help = "exit with what it writes to port 0xf4"},
    {"--exec", "COMMAND", FOR_RUN, take_name, &parsed.exec,
     .help = "run this under that Linux, and exit with its status"},
    {"--modules", "FOLDER", FOR_RUN, take_name, &parsed.module_folder,
     .help = "for --exec: where that kernel's modules are"},
    {"--load", "MODULE", FOR_RUN, take_one_more_name, &parsed.loads,
     .help = "load this one of them too; may repeat"},
    {"--share", "FOLDER", FOR_RUN, take_name, &parsed.share,
     .help = "for --exec: the command's current folder, which it can change"},
    {"--bare", NULL, FOR_RUN, take_switch, &parsed.bare,
     .help = "boot it without Ephor, to compare"},
    {"--image", "FILE", FOR_RUN, take_name, &parsed.image, .help = "boot an existing image"},
    {"--machine", "kvm|qemu|bochs", FOR_RUN, take_choice, &parsed.machine,
     .help = "default: nested KVM if there is one, else QEMU's emulation"},
    {"--cpu", "MODEL", FOR_RUN, take_name, &parsed.cpu,
     .help = "the emulator's name for a CPU model"},
    {"--cpus", "N", FOR_RUN, take_cpus, &parsed.cpus,
     .help = "default: what the configuration needs"},
    {"--memory", "SIZE", FOR_RUN, take_memory, &parsed.memory,
     .help = "such as 512M or 2G; default: what the configuration needs"},
    {"--firmware", "bios|uefi", FOR_RUN, take_is_second, &parsed.uefi, .help = "default: bios"},
    {"--iommu", "intel|amd", FOR_RUN, take_iommu, &parsed.iommu,
     .help = "give the machine that IOMMU, which the key pci needs"},
    {"--medium", "cd|disk|usb", FOR_RUN, take_choice, &parsed.attachment, .help = "default: cd"},
    {"--keep-writes", NULL, FOR_RUN, take_switch, &parsed.keep_writes,
     .help = "with --image and --medium disk or usb: let the machine change it"},
    {"--discard-writes", NULL, FOR_RUN, take_switch, &parsed.discard_writes,
     .help = "or let it write to the image's disks, and drop that in the end"},
    {"--disk-bus", "virtio|nvme|ahci|usb", FOR_RUN, take_choice, &parsed.disk_bus,
     .help = "how QEMU attaches the disk files (default: virtio)"},
    {"--sector-size", "512|4096", FOR_RUN, take_sector_size, &parsed.sector_size,
     .help = "of those drives (default: 512)"},
    {"--uplink-card", "virtio|e1000|e1000e|none", FOR_RUN, take_choice, &parsed.uplink_card,
     .help = "the machine's network card (default: virtio; on Bochs, e1000)"},
    {"--forward", "PORT:[ADDRESS:]PORT", FOR_RUN, take_one_more_name, &parsed.forwards,
     .help = "from TCP on 127.0.0.1 to a guest on the uplink; may repeat"},
    {"--offline", NULL, FOR_RUN, take_switch, &parsed.offline,
     .help = "the uplink has DHCP and --forward, but reaches nothing"},
    {"--emulator-option", "TEXT", FOR_RUN, take_one_more, &parsed.emulator_options,
     .help = "one more QEMU argument or bochsrc line; may repeat"},
    {"--gdb", "PORT", FOR_RUN, take_port, &parsed.gdb_port,
     .help = "listen for your gdb on 127.0.0.1; 0 picks a free port"},
    {"--gdb-socket", "FILE", FOR_RUN, take_name, &parsed.gdb_socket,
     .help = "or on a Unix socket of this name"},
    {"--socket", "PATH", FOR_RUN, take_name, &parsed.socket,
     .help = "let `ephor remote unix:PATH` manage it"},
    {"--deterministic", NULL, FOR_RUN, take_switch, &parsed.deterministic,
     .help = "execute the same instructions in every run"},
    {"--timeout", "SECONDS", FOR_RUN | FOR_REMOTE, take_seconds, &parsed.timeout,
     .help = "give up after this long"},
    {"--dry-run", NULL, FOR_RUN, take_switch, &parsed.dry_run,
     .help = "print the emulator's command and stop"},
    {"--authorized-keys", "FILE", FOR_GATEWAY, take_name, &parsed.authorized_keys,
     .help = "the public keys that may log in"},
    {"--all-drivers", NULL, FOR_GATEWAY, take_switch, &parsed.all_drivers,
     .help = "also for the cards of data centres, which takes more memory"},
    {"--ssh-option", "TEXT", FOR_REMOTE, take_one_more_name, &parsed.ssh_options,
     .help = "one more -o for ssh, such as IdentityFile=KEY; may repeat"},
    {"--from-ssh", NULL, FOR_REMOTE, take_switch, &parsed.from_ssh,
     .help = "be the forced command of an ssh server"},
    {"--help", NULL, FOR_ALL, take_help, .help = "show this text", .letter = 'h'},
    {"--version", NULL, FOR_ALL, take_version, .help = "show the version"},
    {0},
};

static bool given[ARRAY_SIZE(flags)];

static const struct flag *find_flag(const char *name)
{
    const struct flag *flag = flags;

    while (flag->name && strcmp(flag->name, name) != 0)
        flag++;
    g_assert(flag->name);
    return flag;
}

bool flags_has_given(const char *name)
{
    return given[find_flag(name) - flags];
}

static void take(const struct flag *flag, const char *value)
{
    struct config_error error;

    given[flag - flags] = true;
    flag->take(flag, &(struct setting){flag->name, g_strdup(value), &error});
}

static gboolean take_for_glib(const char *name, const char *value, G_GNUC_UNUSED void *context,
                              G_GNUC_UNUSED GError **error)
{
    take(find_flag(name), value);
    return TRUE;
}

/* Takes the long flags out of the list, and leaves any that are unknown. */
static void parse_long_flags(char ***arguments)
{
    GOptionContext *context = g_option_context_new(NULL);
    const char *last = (*arguments)[g_strv_length(*arguments) - 1];
    GOptionEntry entries[ARRAY_SIZE(flags)] = {0};

    /* GLib converts every value but a file name from the locale's encoding. */
    for (size_t i = 0; flags[i].name; i++)
        entries[i] = (GOptionEntry){
            .long_name = flags[i].name + strlen("--"),
            .flags = flags[i].value ? G_OPTION_FLAG_FILENAME : G_OPTION_FLAG_NO_ARG,
            .arg = G_OPTION_ARG_CALLBACK,
            .arg_data = take_for_glib,
        };
    g_option_context_add_main_entries(context, entries, NULL);
    g_option_context_set_help_enabled(context, FALSE);
    g_option_context_set_ignore_unknown_options(context, TRUE);
    /* Only a missing value fails here: other mistakes have exited, or stay in the list. */
    if (!g_option_context_parse_strv(context, arguments, NULL))
        report_fatal("%s needs a value" FLAGS_SEE_HELP, last);
}

/* GLib drops the value of a switch, and so would take --keep-writes=no for --keep-writes. */
static void refuse_values_of_switches(char **arguments)
{
    for (const struct flag *flag = flags; flag->name; flag++) {
        const char *with_value = g_strconcat(flag->name, "=", NULL);

        for (char **word = arguments; *word && !flag->value && given[flag - flags]; word++) {
            if (g_str_has_prefix(*word, with_value))
                report_fatal("%s takes no value" FLAGS_SEE_HELP, flag->name);
        }
    }
}

static NORETURN void refuse_unknown(const char *word)
{
    struct hint hint = {.typed = g_strndup(word, strcspn(word, "="))};

    for (const struct flag *flag = flags; flag->name; flag++)
        hint_consider(&hint, flag->name);
    report_fatal("unknown option %s%s", hint.typed, hint_text(&hint, FLAGS_SEE_HELP).text);
}

/* GLib does not know the form -oFILE, so this reads the short flags. Returns the last word used. */
static char **take_short_flag(char **word)
{
    const char *value = *word + strlen("-o");
    const struct flag *flag = flags;

    while (flag->name && flag->letter != (*word)[1])
        flag++;
    if (!flag->name)
        refuse_unknown(*word);
    if (flag->value && !*value)
        value = *++word;
    if (!value)
        report_fatal("-%c needs a value" FLAGS_SEE_HELP, flag->letter);
    take(flag, value);
    return word;
}

char **flags_parse(struct options *options, char **arguments)
{
    GStrvBuilder *operands = g_strv_builder_new();
    char **rest = g_strdupv(arguments);
    bool flags_are_over = false;

    parse_long_flags(&rest);
    refuse_values_of_switches(arguments);
    for (char **word = rest + 1; *word; word++) {
        if (flags_are_over || **word != '-' || strcmp(*word, "-") == 0)
            g_strv_builder_add(operands, *word);
        else if (strcmp(*word, "--") == 0)
            flags_are_over = true;
        else
            word = take_short_flag(word);
    }
    *options = parsed;
    return g_strv_builder_end(operands);
}

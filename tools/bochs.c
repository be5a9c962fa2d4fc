/* Bochs, the only emulator of VT-x. Its configuration goes on its command line. */
#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <string.h>
#include <sys/stat.h>

#include "tools/deterministic.h"
#include "tools/distribution.h"
#include "tools/emulator.h"
#include "tools/files.h"
#include "tools/report.h"
#include "tools/terminal.h"

#define ROM_FOLDER "/usr/share/bochs"

#define SCREEN_NOTICE "Bochs connected to screen \""

#define CONTROL_IN_BLOCK 6 /* an ATA channel's control register, from `ioaddr2` */

#define DEFAULT_CPU             "corei7_haswell_4770"
#define INSTRUCTIONS_PER_SECOND 50000000
#define MAX_HOST_MEGABYTES      2048

/* The only kind of local file from which Bochs reads a UART's input is a terminal. */
static struct serial_line add_uart(GStrvBuilder *command, const char *name)
{
    struct serial_line line;

    terminal_open_pair(&line.near, &line.far);
    g_strv_builder_add(command, g_strdup_printf("%s: enabled=1, mode=term, dev=%s", name,
                                                process_share(line.far)));
    return line;
}

static void add_cpus(GStrvBuilder *command, const struct options *options)
{
    const char *model = options->cpu ? options->cpu : DEFAULT_CPU;

    for (const char *at = model; *at; at++) {
        if (!g_ascii_isalnum(*at) && *at != '_')
            report_fatal("Bochs has no CPU model \"%s\"; `bochs --help cpu` lists them", model);
    }
    /*
     * Let unknown MSRs fault as on hardware, except for OVMF and bare Linux, which need some that
     * Bochs lacks. Make MWAIT a NOP, since Bochs's Ryzen never wakes from it.
     */
    g_strv_builder_add(command,
                       g_strdup_printf("cpu: model=%s, count=%u, ips=%u, reset_on_triple_fault=0, "
                                       "ignore_bad_msrs=%d, mwait_is_nop=1",
                                       model, options->cpus, INSTRUCTIONS_PER_SECOND,
                                       options->bare || options->uefi));
}

/* Finds a ROM of Bochs's, in BXSHARE if that is set, as Bochs's own configurations do. */
static const char *find_rom(const char *name, const char *package)
{
    const char *folder = g_getenv("BXSHARE");
    const char *path = g_strdup_printf("%s/%s", folder ? folder : ROM_FOLDER, name);

    file_require(path, package);
    return path;
}

/* Bochs maps a ROM of any size just below 4 GiB, so OVMF can take the place of its BIOS. */
static void add_firmware(GStrvBuilder *command, bool uefi)
{
    g_strv_builder_add(command, g_strdup_printf("vgaromimage: file=\"%s\"",
                                                find_rom("VGABIOS-lgpl-latest", "vgabios")));
    if (uefi) {
        file_require(distribution_ovmf(), OVMF_PACKAGE);
        g_strv_builder_add(command, g_strdup_printf("romimage: file=%s", distribution_ovmf()));
    } else {
        g_strv_builder_add(command, g_strdup_printf("romimage: file=\"%s\", options=fastboot",
                                                    find_rom("BIOS-bochs-latest", "bochsbios")));
        /* A medium with displays has GRUB ask for pixels, on which Bochs's terminal stops Bochs. */
        g_strv_builder_add(command, "vga: extension=none");
    }
}

/* Bochs has no read-only disks. It can divert the writes to a journal, which it unlinks. */
static const char *disk_settings(const struct drive *drive)
{
    const char *settings = g_strdup_printf("type=disk, path=%s", process_share(drive->descriptor));
    int folder;

    if (drive->tag)
        settings = g_strdup_printf("%s, model=%s", settings, drive->tag);
    if (drive->access == DRIVE_WRITE)
        return g_strdup_printf("%s, mode=flat", settings);
    folder = open(g_get_tmp_dir(), O_PATH | O_CLOEXEC);
    if (folder < 0)
        report_errno("open", g_get_tmp_dir());
    return g_strdup_printf("%s, mode=volatile, journal=%s/ephor-journal", settings,
                           process_share(folder));
}

static void add_medium(GStrvBuilder *command, bool is_disk, const struct drive *medium)
{
    if (is_disk)
        g_strv_builder_add_many(command, g_strdup_printf("ata0-master: %s", disk_settings(medium)),
                                "boot: disk", NULL);
    else
        g_strv_builder_add_many(command,
                                g_strdup_printf("ata0-master: type=cdrom, path=%s, status=inserted",
                                                process_share(medium->descriptor)),
                                "boot: cdrom", NULL);
}

static void add_drives(GStrvBuilder *command, const struct options *options,
                       const struct drives *drives)
{
    static const char *const places[] = {"ata1-master", "ata0-slave", "ata1-slave"};

    if (drives->disk_count > ARRAY_SIZE(places))
        report_fatal("Bochs has room for %zu disk files, not %u: put them into an image with "
                     "`ephor image`, and run that",
                     ARRAY_SIZE(places), drives->disk_count);
    add_medium(command, options->attachment != ATTACH_CD, &drives->medium);
    for (unsigned i = 0; i < drives->disk_count; i++)
        g_strv_builder_add(command,
                           g_strdup_printf("%s: %s, sect_size=%u", places[i],
                                           disk_settings(&drives->disks[i]), options->sector_size));
}

static void add_mailbox(GStrvBuilder *command, struct mailbox *mailbox)
{
    const struct drive drive = {mailbox->file, DRIVE_WRITE, NULL};

    mailbox->line = add_uart(command, "com3").near;
    g_strv_builder_add_many(command,
                            g_strdup_printf("ata2: enabled=1, ioaddr1=%#x, ioaddr2=%#x, irq=%u",
                                            MAILBOX_PORT, MAILBOX_CONTROL_PORT - CONTROL_IN_BLOCK,
                                            MAILBOX_IRQ),
                            g_strdup_printf("ata2-master: %s", disk_settings(&drive)), NULL);
}

/* `ethdev` is the folder that Bochs serves by TFTP, and takes uploads into: make that none. */
static void add_uplink(GStrvBuilder *command, const struct uplink *uplink)
{
    GString *settings = g_string_new("# slirp config\n");

    g_string_append_printf(settings, "restricted = %d\n", uplink->offline);
    for (char **rule = uplink->rules; *rule; rule++)
        g_string_append_printf(settings, "hostfwd = %s\n", *rule);
    /* Bochs's slot 1 is the PCI device 2. */
    if (uplink->slot)
        g_strv_builder_add(command, g_strdup_printf("pci: enabled=1, chipset=i440fx, slot%u=e1000",
                                                    uplink->slot - 1));
    g_strv_builder_add(command,
                       g_strdup_printf("e1000: enabled=1, mac=52:54:00:12:34:56, ethmod=slirp, "
                                       "ethdev=/dev/null, script=%s",
                                       process_share(file_anonymous(blob_of_text(settings->str)))));
}

void bochs_prepare(struct emulator *emulator, const struct options *options,
                   const struct drives *drives)
{
    struct process bochs = process_new("bochs", "bochs bochs-term");
    GStrvBuilder *command = bochs.command;
    uint64_t megabytes = align_up(options->memory, MIB) / MIB;
    /* Debian's build starts in its debugger: tell it to continue, and to quit if it stops again. */
    int debugger_script = file_anonymous(blob_of_text("c\nq\n"));

    emulator->overruns = true;
    emulator->has_open_screen = true;
    /*
     * Bochs draws the screen on a pseudo-terminal that nobody reads, and blocks once that is full.
     * So claim a dumb terminal of one cell: curses writes nothing to it, for fear of scrolling.
     */
    process_set_variable(&bochs, "TERM", "dumb");
    process_set_variable(&bochs, "LINES", "1");
    process_set_variable(&bochs, "COLUMNS", "1");
    g_strv_builder_add_many(command, "-f", "/dev/null", "-rc", process_share(debugger_script),
                            "display_library: term", "speaker: enabled=0", "sound: driver=dummy",
                            "panic: action=fatal", "info: action=ignore",
                            "clock: sync=none, time0=utc", NULL);
    g_strv_builder_add(command, g_strdup_printf("memory: guest=%lu, host=%lu", megabytes,
                                                min_u64(megabytes, MAX_HOST_MEGABYTES)));
    add_cpus(command, options);
    add_firmware(command, options->uefi);
    add_drives(command, options, drives);
    if (emulator->uplink.card != UPLINK_NONE)
        add_uplink(command, &emulator->uplink);
    emulator->console = add_uart(command, "com1");
    emulator->verdict = add_uart(command, "com4");
    /* An image without verdict= reports on COM4 only if it finds this port: see ephor/verdict.h. */
    if (options->image)
        g_strv_builder_add(command, "port_e9_hack: enabled=1");
    if (options->gdb)
        emulator->gdb = add_uart(command, "com2");
    if (options_need_mailbox(options))
        add_mailbox(command, &emulator->mailbox);
    if (options->deterministic)
        deterministic_prepare_bochs(&bochs);
    g_strv_builder_addv(command, (const char **)options->emulator_options);
    emulator->process = bochs;
}

void bochs_guard_screen(struct emulator *emulator)
{
    const struct process *bochs = &emulator->process;
    const char *notice = memmem(bochs->log, bochs->log_size, SCREEN_NOTICE, strlen(SCREEN_NOTICE));
    const char *start = notice ? notice + strlen(SCREEN_NOTICE) : NULL;
    const char *end = start ? memchr(start, '"', bochs->log + bochs->log_size - start) : NULL;
    const char *terminal;

    if (!end)
        return;
    terminal = g_strndup(start, end - start);
    /* The terminal is gone if Bochs has ended already. */
    if (chmod(terminal, S_IRUSR | S_IWUSR) != 0 && errno != ENOENT)
        report_errno("keep other users from", terminal);
    emulator->has_open_screen = false;
}

/* Bochs, the only emulator of VT-x. Its configuration goes on its command line. */
#include <ctype.h>
#include <fcntl.h>
#include <stdlib.h>

#include "tools/deterministic.h"
#include "tools/distribution.h"
#include "tools/emulator.h"
#include "tools/files.h"
#include "tools/report.h"
#include "tools/terminal.h"
#include "tools/workspace.h"

#define ROM_FOLDER "/usr/share/bochs"

#define DEFAULT_CPU             "corei7_haswell_4770"
#define INSTRUCTIONS_PER_SECOND 50000000
#define MAX_HOST_MEGABYTES      2048

/* Bochs reads from no kind of local file but a terminal. */
static struct serial_line add_uart(struct words *command, const char *name)
{
    struct serial_line line;

    terminal_open_pair(&line.near, &line.far);
    words_add(command,
              pool_format("%s: enabled=1, mode=term, dev=%s", name, process_share(line.far)));
    return line;
}

static void add_cpus(struct words *command, const struct options *options)
{
    const char *model = options->cpu ? options->cpu : DEFAULT_CPU;

    for (const char *at = model; *at; at++) {
        if (!isalnum((unsigned char)*at) && *at != '_')
            report_fatal("Bochs has no CPU model \"%s\"; `bochs --help cpu` lists them", model);
    }
    /*
     * Unknown MSRs fault, as on hardware, but OVMF and bare Linux need some that Bochs lacks. Its
     * Ryzen never wakes from MWAIT.
     */
    words_add(command, pool_format("cpu: model=%s, count=%u, ips=%u, reset_on_triple_fault=0, "
                                   "ignore_bad_msrs=%d, mwait_is_nop=1",
                                   model, options->cpus, INSTRUCTIONS_PER_SECOND,
                                   options->bare || options->uefi));
}

/* BXSHARE is how Bochs's own configurations find them. */
static const char *find_rom(const char *name, const char *package)
{
    const char *folder = getenv("BXSHARE");
    const char *path = pool_format("%s/%s", folder ? folder : ROM_FOLDER, name);

    file_require(path, package);
    return path;
}

/* Bochs puts a ROM of any size at the end of 4 GiB. */
static void add_firmware(struct words *command, bool uefi)
{
    words_add(command,
              pool_format("vgaromimage: file=\"%s\"", find_rom("VGABIOS-lgpl-latest", "vgabios")));
    if (uefi) {
        file_require(distribution_ovmf(), OVMF_PACKAGE);
        words_add(command, pool_format("romimage: file=%s", distribution_ovmf()));
    } else {
        words_add(command, pool_format("romimage: file=\"%s\", options=fastboot",
                                       find_rom("BIOS-bochs-latest", "bochsbios")));
    }
}

/* Bochs has no read-only disks. It can divert the writes to a journal, which it unlinks. */
static const char *disk_settings(const struct drive *drive)
{
    const char *settings = pool_format("type=disk, path=%s", process_share(drive->descriptor));
    int folder;

    if (drive->tag)
        settings = pool_format("%s, model=%s", settings, drive->tag);
    if (drive->access == DRIVE_WRITE)
        return pool_format("%s, mode=flat", settings);
    folder = open(workspace_parent(), O_PATH | O_CLOEXEC);
    if (folder < 0)
        report_errno("open", workspace_parent());
    return pool_format("%s, mode=volatile, journal=%s/ephor-journal", settings,
                       process_share(folder));
}

static void add_medium(struct words *command, bool is_disk, const struct drive *medium)
{
    if (is_disk)
        WORDS_ADD(command, pool_format("ata0-master: %s", disk_settings(medium)), "boot: disk");
    else
        WORDS_ADD(command,
                  pool_format("ata0-master: type=cdrom, path=%s, status=inserted",
                              process_share(medium->descriptor)),
                  "boot: cdrom");
}

static void add_drives(struct words *command, const struct options *options,
                       const struct drives *drives)
{
    static const char *const places[] = {"ata1-master", "ata0-slave", "ata1-slave"};

    if (drives->disk_count > ARRAY_SIZE(places))
        report_fatal("Bochs has room for %zu disk files, not %u: put them into an image with "
                     "`ephor image`, and run that",
                     ARRAY_SIZE(places), drives->disk_count);
    add_medium(command, options->from_disk, &drives->medium);
    for (unsigned i = 0; i < drives->disk_count; i++)
        words_add(command, pool_format("%s: %s, sect_size=%u", places[i],
                                       disk_settings(&drives->disks[i]), options->sector_size));
}

void bochs_prepare(struct emulator *emulator, const struct options *options,
                   const struct drives *drives)
{
    struct words *command = &emulator->process.command;
    uint64_t megabytes = align_up(options->memory, MIB) / MIB;
    /* Debian's build starts in its debugger: continue, and quit if it comes back. */
    int debugger_script = file_anonymous(blob_of_text("c\nq\n"));

    emulator->overruns = true;
    emulator->process.package = "bochs bochs-term";
    /*
     * It draws the screen on a pseudo-terminal that nobody reads, and blocks once that is full.
     * Curses sends nothing to a dumb terminal of one cell, since writing there would scroll it.
     */
    WORDS_ADD(&emulator->process.environment, "TERM=dumb", "LINES=1", "COLUMNS=1");
    WORDS_ADD(command, "bochs", "-f", "/dev/null", "-rc", process_share(debugger_script),
              "display_library: term", "speaker: enabled=0", "sound: driver=dummy",
              "panic: action=fatal", "info: action=ignore", "clock: sync=none, time0=utc");
    words_add(command, pool_format("memory: guest=%lu, host=%lu", megabytes,
                                   min_u64(megabytes, MAX_HOST_MEGABYTES)));
    add_cpus(command, options);
    add_firmware(command, options->uefi);
    add_drives(command, options, drives);
    emulator->console = add_uart(command, "com1");
    emulator->verdict = add_uart(command, "com4");
    /* The sign by which an image without verdict= knows to use that UART: see ephor/verdict.h. */
    if (options->image)
        words_add(command, "port_e9_hack: enabled=1");
    if (options->gdb)
        emulator->gdb = add_uart(command, "com2");
    if (options->deterministic)
        deterministic_prepare_bochs(&emulator->process);
    words_add_all(command, options->emulator_options.items);
}

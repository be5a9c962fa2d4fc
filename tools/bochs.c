/* Bochs, the only emulator of VT-x. Its configuration goes on its command line. */
#include <ctype.h>
#include <fcntl.h>
#include <pty.h>
#include <termios.h>

#include "tools/emulator.h"
#include "tools/files.h"
#include "tools/report.h"

#define BIOS_PATH     "/usr/share/bochs/BIOS-bochs-latest"
#define VGA_BIOS_PATH "/usr/share/bochs/VGABIOS-lgpl-latest"

#define DEFAULT_CPU             "corei7_haswell_4770"
#define INSTRUCTIONS_PER_SECOND 50000000
#define MAX_HOST_MEGABYTES      2048

/* Bochs reads from no kind of local file but a terminal. */
static struct serial_line add_uart(struct words *command, const char *name)
{
    struct serial_line line;
    struct termios settings = {.c_cflag = CREAD};

    cfmakeraw(&settings);
    if (openpty(&line.near, &line.far, NULL, &settings, NULL) != 0)
        report_errno("create", "a pseudo-terminal");
    fcntl(line.near, F_SETFD, FD_CLOEXEC);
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

static void add_firmware(struct words *command, bool uefi)
{
    file_require(VGA_BIOS_PATH, "vgabios");
    words_add(command, "vgaromimage: file=" VGA_BIOS_PATH);
    if (uefi) {
        file_require(OVMF_PATH, OVMF_PACKAGE);
        words_add(command, "romimage: file=" OVMF_PATH ", address=0xffe00000");
    } else {
        file_require(BIOS_PATH, "bochsbios");
        words_add(command, "romimage: file=" BIOS_PATH ", options=fastboot");
    }
}

static void add_medium(struct words *command, bool is_disk, int medium)
{
    const char *path = process_share(medium);

    if (is_disk)
        WORDS_ADD(command, pool_format("ata0-master: type=disk, path=%s, mode=flat", path),
                  "boot: disk");
    else
        WORDS_ADD(command, pool_format("ata0-master: type=cdrom, path=%s, status=inserted", path),
                  "boot: cdrom");
}

void bochs_prepare(struct emulator *emulator, const struct options *options, int medium)
{
    struct words *command = &emulator->process.command;
    uint64_t megabytes = align_up(options->memory, MIB) / MIB;
    /* Debian's build starts in its debugger: continue, and quit if it comes back. */
    int debugger_script = file_anonymous(blob_of_text("c\nq\n"));

    emulator->overruns = true;
    emulator->process.package = "bochs bochs-term";
    /* With a better terminal it would draw the screen, and block since nobody reads that. */
    emulator->process.terminal = "dumb";
    WORDS_ADD(command, "bochs", "-f", "/dev/null", "-rc", process_share(debugger_script),
              "display_library: term", "speaker: enabled=0", "sound: driver=dummy",
              "panic: action=fatal", "info: action=ignore", "clock: sync=none, time0=utc");
    words_add(command, pool_format("memory: guest=%lu, host=%lu", megabytes,
                                   min_u64(megabytes, MAX_HOST_MEGABYTES)));
    add_cpus(command, options);
    add_firmware(command, options->uefi);
    add_medium(command, options->from_disk, medium);
    emulator->console = add_uart(command, "com1");
    emulator->verdict = add_uart(command, "com4");
    words_add_all(command, options->emulator_options.items);
}

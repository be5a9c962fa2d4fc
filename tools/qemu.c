/* QEMU, with KVM or with its own emulation. */
#include <sys/socket.h>

#include "tools/emulator.h"
#include "tools/files.h"
#include "tools/report.h"

/* With a thread for each CPU, an XRSTOR on any of them can corrupt CPU 0's AMD-V state. */
#define EMULATION "tcg,thread=single"

static struct serial_line add_uart(struct words *command, const char *name, const char *place)
{
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        report_errno("create", "a socket pair");
    process_share(ends[1]);
    WORDS_ADD(command, "-chardev", pool_format("socket,id=%s,fd=%d", name, ends[1]), "-device",
              pool_format("isa-serial,chardev=%s,%s", name, place));
    return (struct serial_line){.near = ends[0], .far = ends[1]};
}

static void add_medium(struct words *command, bool is_disk, int medium)
{
    WORDS_ADD(command, "-drive",
              pool_format("file=%s,format=raw,if=none,id=medium,media=%s", process_share(medium),
                          is_disk ? "disk" : "cdrom"));
    WORDS_ADD(command, "-device",
              pool_format("%s,drive=medium,bootindex=0", is_disk ? "ide-hd" : "ide-cd"));
}

void qemu_prepare(struct emulator *emulator, const struct options *options, int medium)
{
    struct words *command = &emulator->process.command;
    bool with_kvm = options->machine == MACHINE_KVM;
    const char *default_cpu = with_kvm ? "host" : "max";

    emulator->process.package = "qemu-system-x86";
    WORDS_ADD(command, "qemu-system-x86_64", "-nodefaults", "-no-user-config", "-display", "none",
              "-vga", "std", "-machine", "q35", "-accel", with_kvm ? "kvm" : EMULATION);
    WORDS_ADD(command, "-cpu", options->cpu ? options->cpu : default_cpu, "-smp",
              pool_format("%u", options->cpus), "-m",
              pool_format("%lluM", align_up(options->memory, MIB) / MIB));
    if (options->uefi) {
        file_require(OVMF_PATH, OVMF_PACKAGE);
        WORDS_ADD(command, "-bios", OVMF_PATH);
    }
    if (options->bare)
        words_add(command, "-no-reboot");
    add_medium(command, options->from_disk, medium);
    emulator->console = add_uart(command, "console", "index=0");
    emulator->verdict = add_uart(command, "verdict", "index=3");
    words_add_all(command, options->emulator_options.items);
}

/* What it takes to make each emulator repeat itself. */
#include "tools/deterministic.h"

#include <glib.h>

#include "tools/files.h"
#include "tools/report.h"

#define MEMDISK_PATH  "/usr/lib/syslinux/memdisk"
#define FAKETIME_PATH "/usr/lib/x86_64-linux-gnu/faketime/libfaketime.so.1"

void deterministic_choose_machine(struct options *options, bool has_disks)
{
    /* QEMU's drives complete their requests at the host's speed, which differs between runs. */
    bool needs_drives = has_disks || options->uefi || options->attachment != ATTACH_CD;

    if (options->machine == MACHINE_KVM)
        report_fatal("--deterministic needs an emulator: use --machine qemu or bochs");
    if (options->machine == MACHINE_QEMU && needs_drives)
        report_fatal("QEMU cannot repeat a run with disks or UEFI: use --machine bochs");
    if (options->machine == MACHINE_DEFAULT) {
        options->machine = needs_drives ? MACHINE_BOCHS : MACHINE_QEMU;
        report("using %s, to be deterministic", needs_drives ? "Bochs" : "QEMU's emulation");
    }
    /* Fix the dates of the medium's files too, since GRUB reads them. */
    g_setenv("SOURCE_DATE_EPOCH", DETERMINISTIC_SECONDS, true);
}

/* Each instruction takes 4 ns, and a halted machine skips to its next timer. */
void deterministic_add_to_qemu(GStrvBuilder *command, const struct drive *medium)
{
    file_require(MEMDISK_PATH, "syslinux-common");
    g_strv_builder_add_many(command, "-icount", "shift=2,sleep=off", "-rtc",
                            "base=" DETERMINISTIC_DATE ",clock=vm", "-seed", "1", NULL);
    /* QEMU 10 aborts with "Bad icount read" when an MSR reaches the APIC's timer. */
    g_strv_builder_add_many(command, "-global", "x86_64-cpu.x2apic=off", NULL);
    g_strv_builder_add_many(command, "-kernel", MEMDISK_PATH, "-append", "iso raw", "-initrd",
                            process_share(medium->descriptor), NULL);
}

/* Bochs's clock already counts instructions, but it seeds RDRAND from the host's time. */
void deterministic_prepare_bochs(struct process *bochs)
{
    file_require(FAKETIME_PATH, "libfaketime");
    process_set_variable(bochs, "LD_PRELOAD", FAKETIME_PATH);
    process_set_variable(bochs, "FAKETIME", DETERMINISTIC_DATE " 00:00:00");
    process_set_variable(bochs, "DONT_FAKE_MONOTONIC", "1");
    process_set_variable(bochs, "TZ", "UTC");
    g_strv_builder_add(bochs->command, "clock: sync=none, time0=" DETERMINISTIC_SECONDS);
}

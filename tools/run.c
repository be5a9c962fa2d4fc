/* Chooses a virtual machine, boots it, and tells how that went. */
#include "tools/run.h"

#include <glib.h>
#include <stdio.h>
#include <string.h>

#include "ephor/boot.h"
#include "tools/containers.h"
#include "tools/deterministic.h"
#include "tools/drives.h"
#include "tools/fence.h"
#include "tools/kvm.h"
#include "tools/quote.h"
#include "tools/relay.h"
#include "tools/script/script.h"
#include "tools/seal.h"
#include "tools/sizing.h"

static void choose_machine(struct options *options)
{
    const char *obstacle = kvm_obstacle("");

    if (options->machine == MACHINE_KVM && obstacle)
        report_fatal("cannot use KVM: %s", obstacle);
    if (options->machine != MACHINE_DEFAULT)
        return;
    options->machine = obstacle ? MACHINE_QEMU : MACHINE_KVM;
    if (obstacle)
        report("using QEMU's emulation, since %s", obstacle);
    else
        report("using nested KVM");
}

static bool boots_ephor(const struct options *options, const struct drive *medium)
{
    const uint64_t magic = EPHOR_LOADER_MAGIC;
    struct blob boot_files;
    uint64_t iso_size;

    if (!options->image)
        return !options->bare;
    if (seal_read(medium->descriptor).layout == SEAL_UPDATED_LAYOUT)
        return true;
    /* Search only the ISO: the disks behind it may hold another copy of Ephor. */
    boot_files = file_read(options->image);
    iso_size = container_iso_size(medium->descriptor);
    if (iso_size)
        boot_files.size = min_u64(boot_files.size, iso_size);
    return memmem(boot_files.data, boot_files.size, &magic, sizeof(magic)) != NULL;
}

static enum status judge_emulator_end(struct process *emulator, const struct progress *progress)
{
    bool succeeded = process_wait(emulator);
    bool expects_verdict = progress->verdict || (progress->boots_ephor && !progress->has_loader);

    if (progress_is_off(progress) || progress_status(progress) == STATUS_FAILED)
        return progress_status(progress);
    /* Bochs always exits with a failure, so any output also counts as a run that went well. */
    if (!expects_verdict && (succeeded || progress->has_output))
        return STATUS_OK;

    process_print_log(emulator);
    if (progress->has_output || progress->verdict || !expects_verdict)
        report("the machine stopped unexpectedly");
    else if (succeeded)
        report("the machine stopped before Ephor started: it may have too little memory");
    else
        report("%s stopped before Ephor started", emulator->program);
    return STATUS_FAILED;
}

static enum status judge(struct emulator *emulator, enum relay_end end,
                         const struct progress *progress)
{
    if (end == RELAY_EMULATOR_ENDED)
        return judge_emulator_end(&emulator->process, progress);
    if (end == RELAY_QUIT)
        fputc('\n', stderr);
    else if (progress_is_off(progress))
        report("the machine could not switch itself off");
    return progress->leaving ? STATUS_QUIT : progress_status(progress);
}

static int watch(struct emulator *emulator, const struct options *options, bool is_ephor)
{
    enum input_kind input = options->exec ? INPUT_NONE : terminal_input_kind();
    struct progress progress = {
        .boots_ephor = is_ephor,
        /* Somebody else's image may have a boot menu, for the user's keys. */
        .holds_input = is_ephor && !(options->image && input == INPUT_TERMINAL),
        .overruns = emulator->overruns,
    };
    enum relay_end end;
    enum status status;

    process_start(&emulator->process);
    if (input == INPUT_TERMINAL) {
        report("press " TERMINAL_QUIT_KEY_NAME " to quit");
        terminal_make_raw();
    }
    end = relay_run(emulator, input, &progress);
    terminal_restore();

    status = judge(emulator, end, &progress);
    if (emulator->script)
        return progress.greeted || script_is_over(emulator->script)
                   ? script_finish(emulator->script)
                   : STATUS_NOT_RUN;
    return options->guest_status && progress.guest_status ? progress.guest_status : (int)status;
}

int run_machine(const struct setup *setup, struct options *options)
{
    struct emulator emulator = {0};
    struct drives drives;

    if (options->deterministic)
        deterministic_choose_machine(options, setup->disk_count > 0);
    choose_machine(options);
    emulator.uplink = uplink_plan(setup, options);
    if (options->gdb_socket && !options->dry_run)
        gdb_port_bind_file(&emulator.gdb_port, options->gdb_socket);
    else if (options->gdb && !options->dry_run)
        gdb_port_bind(&emulator.gdb_port, options->gdb_port);
    if (options_need_mailbox(options))
        emulator.mailbox = mailbox_open();
    if (options_need_mailbox(options) && !options->dry_run)
        emulator.switchboard = switchboard_open(options->socket, &emulator.mailbox);
    if (options->socket && options->image)
        report("the socket works if the image has the boot option " MAILBOX_OPTION);
    drives = drives_open(setup, options);
    sizing_fill_defaults(options, setup, drives.medium.descriptor);
    if (options->machine == MACHINE_BOCHS)
        bochs_prepare(&emulator, options, &drives);
    else
        qemu_prepare(&emulator, options, &drives);

    if (options->dry_run) {
        puts(quote_words(g_strv_builder_end(emulator.process.command)));
        return STATUS_OK;
    }
    if (options->exec)
        emulator.script = script_start(options, emulator.switchboard);
    if (emulator.uplink.card != UPLINK_NONE && !emulator.uplink.offline)
        fence_off_loopback();
    return watch(&emulator, options, boots_ephor(options, &drives.medium));
}

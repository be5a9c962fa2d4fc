/*
 * The `ephor` command: checks a configuration, makes a boot image of it, runs that, or manages a
 * machine. It does one thing and exits, so it frees no memory. No loop that lasts as long as a run
 * may allocate any.
 */
#include <fcntl.h>
#include <glib.h>
#include <stdio.h>
#include <unistd.h>

#include "tools/gateway.h"
#include "tools/image.h"
#include "tools/payload.h"
#include "tools/remote/remote.h"
#include "tools/run.h"
#include "tools/script/initrd.h"
#include "tools/signals.h"
#include "tools/sizing.h"
#include "tools/trace.h"
#include "tools/update/update.h"

/* If the caller closed standard input, output or error, the next file opened would become it. */
static void fill_standard_descriptors(void)
{
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++) {
        if (fcntl(descriptor, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0)
            report_errno("open", "/dev/null");
    }
}

static void print_summary(const struct setup *setup)
{
    unsigned partitions = setup->config.partition_count;
    uint32_t cpus = sizing_cpus(setup);

    printf("%s: ok: %u partition%s, for %u CPU%s and %lluM of memory\n", setup->path, partitions,
           partitions == 1 ? "" : "s", cpus, cpus == 1 ? "" : "s", sizing_memory(setup) / MIB);
}

int main(G_GNUC_UNUSED int count, char **arguments)
{
    int status = STATUS_OK;
    struct setup setup = {0};
    struct options options;

    fill_standard_descriptors();
    signals_init();
    options_parse(&options, arguments);
    if (options.timeout > 0)
        signals_set_timeout(options.timeout);

    if (options.exec)
        initrd_prepare(&options);
    setup.may_lack_disks = options.update != NULL;
    if (options.file && options.command != COMMAND_TRACE && options.command != COMMAND_REMOTE)
        setup_from_file(&setup, options.file);
    else if (options.kernel)
        setup_from_kernel(&setup, &options);
    else if (options.checkup)
        setup_for_checkup(&setup);
    if (options.folder)
        payload_check_folder(&setup);
    if (setup.mistake_count && !options.unchecked)
        return STATUS_USAGE;

    switch (options.command) {
    case COMMAND_CHECK:
        print_summary(&setup);
        break;
    case COMMAND_IMAGE:
        if (options.folder)
            image_write_folder(options.folder, &setup, &options);
        else if (options.update)
            update_local(&setup, &options);
        else
            image_write(options.output, &setup, &options);
        break;
    case COMMAND_RUN:
        status = run_machine(&setup, &options);
        break;
    case COMMAND_TRACE:
        trace_convert(options.file, options.output);
        break;
    case COMMAND_GATEWAY:
        gateway_build(&options);
        break;
    case COMMAND_REMOTE:
        status = remote_main(&options);
        break;
    }
    if (fflush(stdout) != 0)
        report_errno("write", "to standard output");
    signals_check();
    return status;
}

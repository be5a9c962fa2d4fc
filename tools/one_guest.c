/* Writes the configuration that --kernel and its flags stand for. */
#include "tools/one_guest.h"

#include <glib.h>
#include <string.h>

#include "config/values.h"
#include "formats/unpack/packed.h"
#include "tools/report.h"
#include "tools/sizing.h"

/* Room for an initial RAM disk to be unpacked, in multiples of its size. */
#define INITRD_GROWTH 4

/* What the loader takes for a disk, or for a card with its uplink. */
#define DEVICE_MEMORY (2 * MIB)

#define SWITCH_NAME "lan"

static struct config_module split_module(const char *value)
{
    struct config_error error;
    struct config_module module;
    struct setting setting = {"--module", g_strdup(value + strspn(value, " \t")), &error};

    if (!value_path_and_rest(&setting, &module.path, &module.arguments))
        report_fatal("%s", error.text);
    return module;
}

const char *one_guest_module_path(const struct options *options, size_t index)
{
    return split_module(options->modules[index]).path;
}

/* The loader keeps a packed kernel both packed and unpacked. */
static uint64_t kernel_footprint(struct blob kernel)
{
    struct kernel_error error;
    struct packed_file file;

    if (packed_recognise(kernel.data, kernel.size) &&
        packed_open(&file, kernel.data, kernel.size, &error))
        return kernel.size + file.room;
    return kernel.size;
}

static uint64_t modules_size(const struct options *options)
{
    uint64_t size = 0;

    for (size_t i = 0; options->modules[i]; i++)
        size += file_read(one_guest_module_path(options, i)).size;
    return size;
}

/* With --memory, the guest gets what Ephor and the images leave of the machine. */
static uint64_t guest_memory(const struct options *options, uint32_t vcpus)
{
    uint64_t kernel_size = kernel_footprint(setup_trim_kernel(file_read(options->kernel)));
    uint64_t initrd_size =
        (options->initrd ? file_read(options->initrd).size : 0) + modules_size(options);
    uint64_t devices = (g_strv_length(options->disks) + options->net) * DEVICE_MEMORY;
    uint64_t taken =
        SIZING_SYSTEM_MEMORY + vcpus * SIZING_VCPU_MEMORY + kernel_size + initrd_size + devices;

    if (!options->memory)
        return CONFIG_DEFAULT_MEMORY + INITRD_GROWTH * initrd_size;
    if (options->bare)
        return options->memory;
    if (options->memory < taken + CONFIG_MIN_MEMORY)
        report_fatal("--memory leaves nothing for the guest: Ephor and the images take %lluM",
                     align_up(taken, MIB) / MIB);
    return options->memory - taken;
}

static const char *cmdline_for_config(const char *cmdline)
{
    if (strpbrk(cmdline, "\r\n"))
        report_fatal("--cmdline must be a single line");
    /* ephor.conf drops one pair of quotes around a value, so add a pair to protect the user's. */
    cmdline += strspn(cmdline, " \t");
    return *cmdline == '"' ? g_strdup_printf("\"%s\"", cmdline) : cmdline;
}

static const char *modules_for_config(const struct options *options)
{
    const char *text = "";

    for (size_t i = 0; options->modules[i]; i++)
        text = g_strdup_printf("%smodule = module%zu %s\n", text, i,
                               split_module(options->modules[i]).arguments);
    return text;
}

const char *one_guest_disk_name(size_t index)
{
    return g_strdup_printf("disk%zu", index);
}

static const char *devices_for_config(const struct options *options)
{
    GString *text = g_string_new(NULL);

    for (size_t i = 0; options->disks[i]; i++)
        g_string_append_printf(text, "disk = %s\n", one_guest_disk_name(i));
    if (options->net)
        g_string_append(text, "net = " SWITCH_NAME "\n");
    if (options->guest_status)
        g_string_append(text, "test-device = yes\n");
    if (options->exec)
        g_string_append(text, "pipes = yes\n");
    return text->str;
}

/* With --exec the machine stays on until all that the guest has sent has been read. */
const char *one_guest_config(const struct options *options)
{
    uint32_t vcpus = (uint32_t)min_u64(max_u64(options->cpus, 1), EPHOR_MAX_VCPUS);

    if (g_strv_length(options->disks) > CONFIG_MAX_DISKS)
        report_fatal("--disk can be given at most %u times", CONFIG_MAX_DISKS);
    return g_strdup_printf(
        "[system]\n"
        "console = " ONE_GUEST_NAME "\n"
        "%s%s"
        "[partition " ONE_GUEST_NAME "]\n"
        "kernel = kernel\n"
        "%s%s"
        "cmdline = %s\n"
        "memory = %lluM\n"
        "vcpus = %u\n%s%s%s",
        options->exec ? "" : "on-idle = poweroff\n",
        options->net ? "uplink = " SWITCH_NAME "\n" : "",
        options->initrd ? "initrd = initrd\n" : "", modules_for_config(options),
        cmdline_for_config(options->cmdline ? options->cmdline : "console=ttyS0"),
        guest_memory(options, vcpus) / MIB, vcpus, devices_for_config(options),
        options->no_reboot || options->exec ? "on-reboot = stop\n" : "",
        options->gdb ? "debug = wait\n" : "");
}

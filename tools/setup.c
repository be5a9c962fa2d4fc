/* Reads and checks a configuration and its images, and sizes a machine for them. */
#include "tools/setup.h"

#include <stdio.h>
#include <string.h>

#include "guest-loader/formats/kernel.h"
#include "lib/cpuset.h"
#include "tools/report.h"

#define IMAGES_PER_PARTITION 2
#define MAX_IMAGE_SIZE       (2 * GIB) /* boot modules lie below 4 GiB, like the PC's devices */

/* Beyond the guests' RAM and images: for firmware, hypervisor and loader, and for each vCPU. */
#define SYSTEM_MEMORY (96 * MIB)
#define VCPU_MEMORY   MIB

/* More vCPUs than this share CPUs, which an emulator runs faster than more CPUs. */
#define MAX_CPUS_FOR_VCPUS 4

/* Room for an initial RAM disk to be unpacked, in multiples of its size. */
#define INITRD_GROWTH 4

static void report_mistake(void *context, unsigned line, const char *message)
{
    struct setup *setup = context;

    if (setup->path)
        fprintf(stderr, "%s:%u: %s\n", setup->path, line, message);
    else
        report("%s", message);
    setup->mistake_count++;
}

static void blame_key(struct setup *setup, const struct config_partition *partition,
                      enum config_key key, const char *message)
{
    unsigned line = partition->key_lines[key];

    report_mistake(setup, line ? line : partition->line, message);
}

const struct setup_image *setup_find_image(const struct setup *setup, const char *name)
{
    for (unsigned i = 0; i < setup->image_count; i++) {
        if (strcmp(setup->images[i].name, name) == 0)
            return &setup->images[i];
    }
    return NULL;
}

/* Returns NULL after a mistake. */
static const struct setup_image *load_image(struct setup *setup,
                                            const struct config_partition *partition,
                                            enum config_key key, const char *path)
{
    const char *name = key == CONFIG_KEY_KERNEL ? partition->kernel : partition->initrd;
    const struct setup_image *known = setup_find_image(setup, name);
    struct setup_image image = {.name = name, .path = path};
    const char *problem;

    if (known)
        return known;
    problem = file_try_read(path, &image.contents);
    if (!problem && image.contents.size > MAX_IMAGE_SIZE)
        problem = "Larger than 2 GiB";
    if (problem) {
        blame_key(setup, partition, key, pool_format("cannot read %s: %s", path, problem));
        return NULL;
    }
    setup->images[setup->image_count] = image;
    return &setup->images[setup->image_count++];
}

static void check_fit(struct setup *setup, const struct config_partition *partition,
                      const struct setup_image *kernel, const struct setup_image *initrd)
{
    static const enum config_key culprits[] = {
        [KERNEL_BLAME_IMAGE] = CONFIG_KEY_KERNEL,
        [KERNEL_BLAME_CMDLINE] = CONFIG_KEY_CMDLINE,
        [KERNEL_BLAME_MEMORY] = CONFIG_KEY_MEMORY,
        [KERNEL_BLAME_MODULES] = CONFIG_KEY_KERNEL,
    };
    struct kernel_request request = {
        .image = kernel->contents.data,
        .image_size = kernel->contents.size,
        .initrd = initrd ? initrd->contents.data : NULL,
        .initrd_size = initrd ? initrd->contents.size : 0,
        .cmdline = partition->cmdline,
        .memory = partition->memory,
    };
    struct kernel_error error;
    struct kernel_plan plan;

    if (!kernel_plan(&plan, &request, &error))
        blame_key(setup, partition, culprits[error.culprit],
                  pool_format("%s: %s", kernel->path, error.text));
}

static void load_partition(struct setup *setup, const struct config_partition *partition,
                           const char *kernel_path, const char *initrd_path)
{
    const struct setup_image *kernel = NULL;
    const struct setup_image *initrd = NULL;

    if (kernel_path)
        kernel = load_image(setup, partition, CONFIG_KEY_KERNEL, kernel_path);
    if (initrd_path)
        initrd = load_image(setup, partition, CONFIG_KEY_INITRD, initrd_path);
    if (kernel && !partition->broken)
        check_fit(setup, partition, kernel, initrd);
}

static void parse(struct setup *setup, const char *path, struct blob text)
{
    void *memory = pool_allocate(config_memory_needed(text.data, text.size));

    *setup = (struct setup){.path = path, .text = text};
    config_parse(&setup->config, text.data, text.size, memory, report_mistake, setup);
    setup->images = pool_allocate(sizeof(*setup->images) * IMAGES_PER_PARTITION *
                                  setup->config.partition_count);
}

void setup_from_file(struct setup *setup, const char *path)
{
    parse(setup, path, file_read(path));
    for (unsigned i = 0; i < setup->config.partition_count; i++) {
        const struct config_partition *partition = &setup->config.partitions[i];

        load_partition(setup, partition,
                       partition->kernel ? file_beside(path, partition->kernel) : NULL,
                       partition->initrd ? file_beside(path, partition->initrd) : NULL);
    }
}

/* Of a machine of a given size, the one guest gets what is left. */
static uint64_t guest_memory(const struct options *options, uint32_t vcpus)
{
    uint64_t kernel_size = file_read(options->kernel).size;
    uint64_t initrd_size = options->initrd ? file_read(options->initrd).size : 0;
    uint64_t taken = SYSTEM_MEMORY + vcpus * VCPU_MEMORY + kernel_size + initrd_size;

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
    /* The parser could take its first quote for the file's own. */
    cmdline += strspn(cmdline, " \t");
    return *cmdline == '"' ? pool_format("\"%s\"", cmdline) : cmdline;
}

void setup_from_kernel(struct setup *setup, const struct options *options)
{
    uint32_t vcpus = (uint32_t)min_u64(max_u64(options->cpus, 1), EPHOR_MAX_VCPUS);
    const char *text =
        pool_format("[system]\n"
                    "console = guest\n"
                    "on-idle = poweroff\n"
                    "[partition guest]\n"
                    "kernel = kernel\n"
                    "%s"
                    "cmdline = %s\n"
                    "memory = %lluM\n"
                    "vcpus = %u\n",
                    options->initrd ? "initrd = initrd\n" : "",
                    cmdline_for_config(options->cmdline ? options->cmdline : "console=ttyS0"),
                    guest_memory(options, vcpus) / MIB, vcpus);

    parse(setup, NULL, blob_of_text(text));
    if (setup->config.partition_count > 0)
        load_partition(setup, &setup->config.partitions[0], options->kernel, options->initrd);
}

uint32_t setup_cpus_needed(const struct setup *setup)
{
    uint64_t needed = 1;
    uint64_t exclusive = 0;
    uint64_t shared = 1;

    for (unsigned i = 0; i < setup->config.partition_count; i++) {
        const struct config_partition *partition = &setup->config.partitions[i];

        if (partition->broken)
            continue;
        if (!config_partition_is_pinned(partition)) {
            shared = max_u64(shared, min_u64(partition->vcpus, MAX_CPUS_FOR_VCPUS));
            continue;
        }
        cpuset_for_each (cpu, &partition->schedule.cpus) {
            needed = max_u64(needed, cpu + 1);
            exclusive += partition->schedule.exclusive ? 1 : 0;
        }
    }
    return (uint32_t)max_u64(needed, exclusive + shared);
}

uint64_t setup_memory_needed(const struct setup *setup)
{
    /* Nested page tables take at most this fraction of the memory that they map. */
    const uint64_t table_share = PAGE_SIZE / sizeof(uint64_t);
    uint64_t needed = SYSTEM_MEMORY;

    for (unsigned i = 0; i < setup->config.partition_count; i++) {
        const struct config_partition *partition = &setup->config.partitions[i];

        if (!partition->broken)
            needed += partition->memory + partition->memory / table_share +
                      partition->vcpus * VCPU_MEMORY;
    }
    for (unsigned i = 0; i < setup->config.regions.count; i++)
        needed += setup->config.regions.at[i].size;
    for (unsigned i = 0; i < setup->image_count; i++)
        needed += setup->images[i].contents.size;
    return align_up(needed, MIB);
}

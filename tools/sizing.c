/* Adds up what a configuration needs. */
#include "tools/sizing.h"

#include <unistd.h>

#include "formats/rom.h"
#include "lib/cpuset.h"
#include "tools/deterministic.h"
#include "tools/disks.h"

/* Beyond this number, vCPUs share CPUs: an emulator gets slower with each CPU that it has. */
#define MAX_CPUS_FOR_VCPUS 4

/* What OVMF and GRUB keep to themselves while they load the images. */
#define UEFI_MEMORY (96 * MIB)

/* A guest's OVMF, and two copies of its variables. */
#define GUEST_UEFI_MEMORY (5 * MIB)

/* AMD's table of devices takes 2 MiB, in one aligned piece. */
#define IOMMU_MEMORY (4 * MIB)

/* Video memory, and the sandbox that shows it. */
#define DISPLAY_MEMORY (9 * MIB)

/* The card's buffers, and the port's inbox. */
#define UPLINK_MEMORY MIB

/* For the guests of an existing image, whose needs are unknown. */
#define IMAGE_MEMORY (512 * MIB)

/* The check-up starts a small guest on every CPU, and compares the CPUs' clocks. */
#define CHECKUP_CPUS   2
#define CHECKUP_MEMORY (128 * MIB)

/* At most this much of an image can be read into memory, since it must lie below 4 GiB. */
#define MAX_MODULES_SIZE (3 * GIB)

uint32_t sizing_cpus(const struct setup *setup)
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

uint64_t sizing_memory(const struct setup *setup)
{
    /* Nested page tables take at most this fraction of the memory that they map. */
    const uint64_t table_share = PAGE_SIZE / sizeof(uint64_t);
    uint64_t needed = SIZING_SYSTEM_MEMORY;

    for (unsigned i = 0; i < setup->config.partition_count; i++) {
        const struct config_partition *partition = &setup->config.partitions[i];

        if (!partition->broken)
            needed += partition->memory + partition->memory / table_share +
                      partition->vcpus * SIZING_VCPU_MEMORY + disks_memory_needed(setup, partition);
        if (partition->firmware == CONFIG_FIRMWARE_UEFI)
            needed += GUEST_UEFI_MEMORY;
        if (partition->firmware == CONFIG_FIRMWARE_U_BOOT)
            needed += ROM_MAX_U_BOOT_SIZE;
        if (partition->display)
            needed += DISPLAY_MEMORY;
    }
    if (*setup->config.uplink.name)
        needed += UPLINK_MEMORY;
    for (unsigned i = 0; i < setup->config.regions.count; i++)
        needed += setup->config.regions.at[i].size;
    for (unsigned i = 0; i < setup->image_count; i++)
        needed += setup->images[i].contents.size + setup->images[i].unpacking_room;
    return align_up(needed, MIB);
}

void sizing_fill_defaults(struct options *options, const struct setup *setup, int medium)
{
    if (!options->cpus)
        options->cpus = options->checkup ? CHECKUP_CPUS : sizing_cpus(setup);
    if (options->memory)
        return;
    options->memory = sizing_memory(setup);
    if (options->image)
        options->memory += IMAGE_MEMORY + min_u64(file_read(options->image).size, MAX_MODULES_SIZE);
    if (options->checkup)
        options->memory += CHECKUP_MEMORY;
    if (options->uefi)
        options->memory += UEFI_MEMORY;
    if (options->iommu)
        options->memory += IOMMU_MEMORY;
    if (options->deterministic && options->machine == MACHINE_QEMU)
        options->memory +=
            align_up((uint64_t)lseek(medium, 0, SEEK_END), MIB) + DETERMINISTIC_QEMU_MEMORY;
}

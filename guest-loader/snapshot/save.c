/* Gathers a frozen partition's memory and state, and writes them as records. */
#include "guest-loader/snapshot/save.h"

#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/snapshot/board_image.h"
#include "guest-loader/snapshot/freeze.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/pages.h"
#include "guest-loader/snapshot/portable.h"
#include "guest-loader/snapshot/store_image.h"
#include "guest-loader/snapshot/volumes.h"

struct snapshot_shape save_shape(const struct config_partition *config)
{
    return (struct snapshot_shape){
        .memory = config->memory,
        .vcpus = config->vcpus,
        .flags = (config->paravirt ? SNAPSHOT_PARAVIRT : 0) |
                 (config->test_device ? SNAPSHOT_TEST_DEVICE : 0) |
                 (config->seabios ? SNAPSHOT_FIRMWARE : 0) |
                 (config_partition_has(config, config->entropy) ? SNAPSHOT_ENTROPY : 0) |
                 (config_partition_has(config, config->balloon) ? SNAPSHOT_BALLOON : 0),
        .disks = config->disk_count,
        .nets = config->net_count,
    };
}

/* It does not give way in between, so that no interrupt is on its way from one part to another. */
static bool gather(struct partition *partition, struct contents *contents)
{
    uint32_t id = partition->id;

    for (unsigned vcpu = 0; vcpu < partition->config.vcpus; vcpu++) {
        portable_list_msrs(&contents->vcpus[vcpu]);
        if (WAIT_FOR_ANSWER(control_vcpu_get(id, vcpu, &contents->vcpus[vcpu])) < 0)
            return job_fail("its vCPU %u does not stop", vcpu);
    }
    EXPECT(control_pc_get(id, &contents->pc));
    contents->head.guest_vendor = (uint16_t)control_cpuid_get(id, &contents->cpuid);
    if (!board_image_save(&partition->board, contents))
        return false;
    if (contents->clocks.rtc_wall)
        contents->clocks.rtc_wall -= freeze_elapsed(&contents->clocks);
    store_image_save(partition, contents);
    return true;
}

bool save_partition(struct partition *partition, struct contents *contents, struct records *records,
                    struct snapshot_entry *entry)
{
    contents->head.magic = SNAPSHOT_MAGIC;
    contents->head.version = SNAPSHOT_VERSION;
    contents->head.machine_vendor = machine_is_amd() ? EPHOR_VMMCALL : EPHOR_VMCALL;
    contents->head.shape = save_shape(&partition->config);
    entry->time = contents->clocks.machine_wall;
    entry->memory = partition->config.memory;
    return gather(partition, contents) && contents_write_head(records, contents) &&
           volumes_save(partition, records, contents) && pages_save(partition, records) &&
           contents_write_rest(records, contents) && records_end(records, entry);
}

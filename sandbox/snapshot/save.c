/* Gathers a frozen partition's memory and state, and writes them as records. */
#include "sandbox/snapshot/save.h"

#include "lib/control.h"
#include "sandbox/runtime/program.h"
#include "sandbox/snapshot/blocks.h"
#include "sandbox/snapshot/board.h"
#include "sandbox/snapshot/home.h"
#include "sandbox/snapshot/pages.h"
#include "sandbox/snapshot/portable.h"
#include "sandbox/snapshot/problem.h"

struct snapshot_shape save_shape(const struct config_partition *config)
{
    return (struct snapshot_shape){
        .memory = config->memory,
        .vcpus = config->vcpus,
        .flags = (config->paravirt ? SNAPSHOT_PARAVIRT : 0) |
                 (config->test_device ? SNAPSHOT_TEST_DEVICE : 0) |
                 (config->firmware ? SNAPSHOT_FIRMWARE : 0) |
                 (config_partition_has(config, config->entropy) ? SNAPSHOT_ENTROPY : 0) |
                 (config_partition_has(config, config->balloon) ? SNAPSHOT_BALLOON : 0) |
                 (config->watchdog ? SNAPSHOT_WATCHDOG : 0) | (config->vsock ? SNAPSHOT_VSOCK : 0) |
                 (config->display ? SNAPSHOT_DISPLAY : 0) |
                 (config->firmware == CONFIG_FIRMWARE_UEFI ? SNAPSHOT_UEFI : 0) |
                 (config->firmware == CONFIG_FIRMWARE_U_BOOT ? SNAPSHOT_U_BOOT : 0),
        .disks = config->disk_count,
        .nets = config->net_count,
    };
}

bool save_head(const struct snapshot_exchange *exchange, struct contents *contents)
{
    int64_t guest_vendor = control_cpuid_get(SANDBOX_GUEST, &contents->cpuid);

    contents->head = (struct snapshot_head){
        .magic = SNAPSHOT_MAGIC,
        .version = SNAPSHOT_VERSION,
        .machine_vendor = exchange->is_amd ? EPHOR_VMMCALL : EPHOR_VMCALL,
        .guest_vendor = (uint16_t)guest_vendor,
        .shape = save_shape(&exchange->config),
    };
    return guest_vendor >= 0 || problem_set("it has just ended");
}

bool save_gather(const struct snapshot_exchange *exchange, struct contents *contents)
{
    for (unsigned vcpu = 0; vcpu < exchange->config.vcpus; vcpu++) {
        portable_list_msrs(&contents->vcpus[vcpu]);
        if (control_vcpu_get(SANDBOX_GUEST, vcpu, &contents->vcpus[vcpu]) < 0)
            return problem_set("its vCPU %u does not stop", vcpu);
    }
    return save_head(exchange, contents) &&
           (control_pc_get(SANDBOX_GUEST, &contents->pc) == 0 || problem_set("it has just ended"));
}

void save_take_from_loader(const struct snapshot_exchange *exchange, struct contents *contents)
{
    contents->clocks.partition = exchange->moment.clock;
    contents->clocks.tsc_hz = exchange->guest_tsc_hz;
    contents->clocks.machine_wall = exchange->moment.machine_wall;
    board_to_contents(&exchange->devices, contents);
    /* The RTC has run on since the other clocks were read. */
    if (contents->clocks.rtc_wall)
        contents->clocks.rtc_wall -= exchange->elapsed;
    home_to_contents(&exchange->home, contents);
}

bool save_write(struct snapshot_exchange *exchange, struct contents *contents,
                struct records *records)
{
    const struct config_partition *config = &exchange->config;
    struct ram ram = ram_lay_out(config->memory, RAM_OPTIONS_OF(config));

    save_take_from_loader(exchange, contents);
    records_begin_writing(records);
    contents_write_head(records, contents);
    blocks_save(exchange, records, contents);
    if (!pages_save(&ram, exchange->video_address, records))
        return false;
    contents_write_rest(records, contents);
    records_end(records);
    exchange->checksum = records->checksum;
    return true;
}

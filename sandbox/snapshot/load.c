/* Judges a snapshot, and builds a new partition's memory and vCPUs from it. */
#include "sandbox/snapshot/load.h"

#include "lib/vcpu_state.h"
#include "sandbox/cpu/controls.h"
#include "sandbox/cpu/topology.h"
#include "sandbox/runtime/control.h"
#include "sandbox/runtime/program.h"
#include "sandbox/snapshot/bios_items.h"
#include "sandbox/snapshot/blocks.h"
#include "sandbox/snapshot/board.h"
#include "sandbox/snapshot/home.h"
#include "sandbox/snapshot/pages.h"
#include "sandbox/snapshot/portable.h"
#include "sandbox/snapshot/problem.h"
#include "sandbox/snapshot/suitability.h"

/* For take_record(). */
static struct {
    struct snapshot_exchange *exchange;
    const struct snapshot_head *head;
    bool loads;
} reading;

static bool take_record(const struct records *records)
{
    if (records->record.type == RECORD_PAGES)
        return !reading.loads || pages_load(reading.head->shape.flags & SNAPSHOT_BALLOON, records);
    blocks_load(reading.exchange, records, reading.head->version);
    return !reading.loads || blocks_have_fitted();
}

static void give_to_loader(struct snapshot_exchange *exchange, const struct contents *contents)
{
    const struct snapshot_clocks *clocks = &contents->clocks;

    exchange->moment = (struct snapshot_moment){clocks->partition, clocks->machine_wall};
    board_from_contents(&exchange->devices, contents);
    home_from_contents(&exchange->home, contents, exchange->config.name);
}

static bool read_through(struct snapshot_exchange *exchange, struct contents *contents,
                         struct records *records, bool loads)
{
    reading.exchange = exchange;
    reading.head = &contents->head;
    reading.loads = loads;
    records_begin_reading(records, exchange->chunks, exchange->checksum);
    records->skims = !loads;
    return contents_read(records, contents, take_record);
}

bool load_check(struct snapshot_exchange *exchange, struct contents *contents,
                struct records *records)
{
    if (!read_through(exchange, contents, records, false))
        return false;
    give_to_loader(exchange, contents);
    return suitability_check(exchange, contents);
}

static bool take_nothing(const struct records *records)
{
    (void)records;
    return true;
}

bool load_verify(const struct snapshot_exchange *exchange, struct contents *contents,
                 struct records *records)
{
    records_begin_reading(records, exchange->chunks, exchange->checksum);
    return contents_read(records, contents, take_nothing);
}

/* Loads all state that the hypervisor keeps, except the clocks. The partition is then paused. */
static bool load_cpus(const struct snapshot_exchange *exchange, struct contents *contents)
{
    struct ephor_vcpu_state placeholder;

    vcpu_state_protected_mode(&placeholder, 0);
    topology_describe(&contents->cpuid, exchange->config.vcpus, exchange->config.paravirt);
    if (control_cpuid_set(SANDBOX_GUEST, &contents->cpuid, contents->head.guest_vendor,
                          controls_announced(&contents->cpuid)) < 0 ||
        control_pc_set(SANDBOX_GUEST, &contents->pc) < 0 ||
        control_partition_prepare(SANDBOX_GUEST, &placeholder, 0) < 0)
        return problem_set("the snapshot is damaged: the hypervisor refuses its event channels");
    for (unsigned vcpu = 0; vcpu < exchange->config.vcpus; vcpu++) {
        struct ephor_vcpu_image *image = &contents->vcpus[vcpu];

        portable_trim(image, &contents->cpuid);
        if (contents->head.machine_vendor == EPHOR_VMMCALL && !exchange->is_amd)
            portable_fit_vmx(image);
        if (control_vcpu_set(SANDBOX_GUEST, vcpu, image) < 0)
            return problem_set("this machine's CPU cannot hold the state of its vCPU %u", vcpu);
    }
    return true;
}

bool load_state(struct snapshot_exchange *exchange, struct contents *contents, bool is_a_copy)
{
    struct snapshot_devices *devices = &exchange->devices;
    uint8_t id[ACPI_GENERATION_SIZE];

    give_to_loader(exchange, contents);
    if (control_memory_read(SANDBOX_GUEST, devices->generation_address, id, sizeof(id)) < 0)
        devices->generation_address = 0;
    if (is_a_copy)
        board_announce_generation(devices);
    return load_cpus(exchange, contents);
}

bool load_partition(struct snapshot_exchange *exchange, struct contents *contents,
                    struct records *records)
{
    return read_through(exchange, contents, records, true) && bios_items_supply(&contents->head) &&
           load_state(exchange, contents, true);
}

/* The target of a migration: loads a guest into a stand-in, and runs it once it is handed over. */
#include "guest-loader/console/tty.h"
#include "guest-loader/disk/disk_state.h"
#include "guest-loader/migration/cargo.h"
#include "guest-loader/migration/migration.h"
#include "guest-loader/net/networks.h"
#include "guest-loader/partition/builder.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/ram.h"
#include "guest-loader/pool/pool.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/snapshot/freeze.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/stand_in.h"
#include "lib/units.h"

/* No honest source waits so long, and the clocks must not overflow. */
#define MOST_STOOD_NS (24 * 3600 * (uint64_t)NS_PER_SECOND)

static struct arrival {
    const struct migration_link *link;
    struct stand_in stand_in;
    struct migration_exchange *exchange;
    struct cargo cargo;
    uint64_t volatile_memory; /* what has been claimed for writes to volatile disks */
} * arrival;

static bool put_chunk(uint64_t disk, uint64_t layer, uint64_t chunk)
{
    struct config_error error;

    if (disk >= CONFIG_MAX_DISKS || layer >= arrival->cargo.disks[disk].count ||
        chunk >= 2 * POOL_MAX_SIZE / SNAPSHOT_CHUNK)
        return job_fail("the stream is damaged: it has a chunk of no volume");
    return pool_write(arrival->cargo.disks[disk].layers[layer].volume, chunk * SNAPSHOT_CHUNK,
                      arrival->exchange->snapshot.disk_chunk, SNAPSHOT_CHUNK, &error) ||
           job_fail("%s", error.text);
}

/* How much a running guest will write is not known, so this claims it step by step. */
static void claim_for_writes(struct passage *passage)
{
    uint64_t most = arrival->stand_in.target->config.memory + CONFIG_MAX_DISKS * DISK_CHUNK_SIZE;

    if (passage->claim.size >= DISK_CHUNK_SIZE || arrival->volatile_memory >= most ||
        hypercall_free_memory() < DISK_CHUNK_SIZE)
        return;
    arrival->volatile_memory += DISK_CHUNK_SIZE;
    claim_set(&passage->claim, passage->claim.size + DISK_CHUNK_SIZE);
}

static int64_t serve(struct sandbox *box, uint64_t call, const uint64_t arguments[3])
{
    struct passage *passage = &arrival->stand_in.passage;
    void *chunk = sandbox_reach(box, arguments[0], SNAPSHOT_CHUNK, true);

    if (call == SNAPSHOT_CALL_PUT_SECTORS)
        claim_for_writes(passage);
    if (call == SNAPSHOT_CALL_READ && chunk) {
        if (arrival->link->read(chunk, SNAPSHOT_CHUNK) || job_fail("the link has failed"))
            box->patience_ms = box->kind->patience_ms;
    } else if (call == MIGRATION_CALL_PUT_CHUNK) {
        put_chunk(arguments[0], arguments[1], arguments[2]);
    } else {
        return passage_serve_shared_disk(passage, call, arguments);
    }
    return job_pace() && !*job_error() ? 0 : sandbox_fail(box, job_error());
}

static bool answer(uint32_t kind)
{
    struct migration_answer answer = {.kind = kind};

    for (unsigned i = 0; i < CONFIG_MAX_DISKS; i++)
        answer.layers[i] = (uint8_t)arrival->cargo.disks[i].count;
    return arrival->link->write(&answer, sizeof(answer)) || job_fail("the link has failed");
}

static bool take_offer(struct stand_in *stand_in)
{
    const struct config_partition *config = &stand_in->target->config;
    struct passage *passage = &stand_in->passage;
    uint64_t needed = ram_size(&stand_in->ram);
    struct config_error error;

    if (!passage_open_for(passage, stand_in->target, sizeof(*arrival->exchange), serve))
        return false;
    arrival->exchange = passage->box.exchange;
    if (!passage_ask_as(passage, SNAPSHOT_CHECK_DISKS, MIGRATION_TAKE_OFFER, 0) ||
        !cargo_accept(&arrival->cargo, config, arrival->exchange->chains))
        return false;
    if (!builder_check_machine(config, &stand_in->ram, &error))
        return job_fail("%s", error.text);
    if (stand_in_memory(needed) > hypercall_free_memory())
        return job_fail("not enough memory on this machine: it needs %s, and %s is free",
                        units_size(needed).text, units_size(hypercall_free_memory()).text);
    claim_set(&passage->claim, needed);
    return stand_in_create(stand_in);
}

static bool take_rounds(struct stand_in *stand_in)
{
    do {
        if (!answer(MIGRATION_GO_ON) ||
            !passage_ask_as(&stand_in->passage, SNAPSHOT_LOAD, MIGRATION_TAKE_ROUND,
                            stand_in->id) ||
            !cargo_fill(&arrival->cargo))
            return false;
    } while (!arrival->exchange->is_over);
    return stand_in_check_loaded(stand_in);
}

static bool install(struct stand_in *stand_in, uint64_t ended_at)
{
    struct partition *partition = stand_in->target;
    bool is_installed;

    if (!partition_is_at_rest(partition))
        return job_fail("it has been started here meanwhile");
    lifecycle_begin_restore(partition);
    is_installed = stand_in_install(stand_in, clock_to_ns(clock_now() - ended_at));
    if (is_installed)
        hold_take(partition, HOLD_SNAPSHOT);
    return is_installed;
}

/*
 * The guest's clocks go on by the time for which it has stood still. The two machines' clocks need
 * not agree, so that is the source's figure and half the time for which this one has waited for it.
 */
static void await_hand_over(struct partition *partition)
{
    struct migration_hand_over hand_over;
    uint64_t loaded_at = clock_now();
    bool is_ours;

    arrival->link->hurry();
    is_ours = answer(MIGRATION_LOADED) && arrival->link->read(&hand_over, sizeof(hand_over)) &&
              hand_over.kind == MIGRATION_HAND_OVER;
    if (!partition->restoring) {
        job_fail("it has been stopped meanwhile");
        hold_release(partition, HOLD_SNAPSHOT);
        return;
    }
    lifecycle_end_restore(partition, "arrived");
    if ((!is_ours || hand_over.is_paused) && lifecycle_pause(partition) && !is_ours) {
        job_fail("the hand-over has not come");
        tty_tell(partition->tty, "not handed over; resume it here only if the other machine does "
                                 "not run it, and has not run it since");
    }
    for (unsigned i = 0; is_ours && i < partition->config.net_count; i++) {
        networks_set_owner(&partition->ports[i], true);
        networks_announce(&partition->ports[i], partition->config.nets[i].mac);
    }
    freeze_end_after(partition, &arrival->exchange->snapshot.moment,
                     is_ours ? min_u64(hand_over.stood_ns, MOST_STOOD_NS) +
                                   clock_to_ns(clock_now() - loaded_at) / 2
                             : clock_to_ns(clock_now() - loaded_at));
}

static void receive(struct stand_in *stand_in)
{
    uint64_t ended_at;

    if (!take_offer(stand_in) || !take_rounds(stand_in))
        return;
    ended_at = clock_now();
    if (!cargo_name(&arrival->cargo))
        return;
    if (install(stand_in, ended_at))
        await_hand_over(stand_in->target);
    else
        cargo_drop(&arrival->cargo);
}

void arrival_run(struct partition *partition, const struct migration_link *link)
{
    arrival = memory_allocate(sizeof(*arrival));
    if (!arrival) {
        job_fail("%s", hypercall_error_text(EPHOR_E_NO_MEMORY));
        return;
    }
    arrival->link = link;
    arrival->stand_in.target = partition;
    arrival->stand_in.ram = ram_of(&partition->config);

    /* Until the guest is here, its neighbours on this machine must reach it through the uplink. */
    for (unsigned i = 0; i < partition->config.net_count; i++)
        networks_set_owner(&partition->ports[i], false);
    receive(&arrival->stand_in);
    for (unsigned i = 0; i < partition->config.net_count; i++)
        networks_set_owner(&partition->ports[i], true);

    stand_in_close(&arrival->stand_in);
    cargo_close(&arrival->cargo);
    memory_free(arrival);
}

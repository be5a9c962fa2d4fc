/* A ring of the latest exits for each CPU. */
#include "hypervisor/debug/debug.h"

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/memory/pages.h"
#include "hypervisor/vcpu/backend.h"
#include "lib/x86.h"

#define RING_BYTES (64 * KIB)

struct trace_ring {
    struct spinlock lock;
    uint32_t read; /* both counters only grow, and wrap */
    uint32_t written;
    struct ephor_trace_record records[EPHOR_TRACE_RECORDS];
};

_Static_assert(sizeof(struct trace_ring) <= RING_BYTES, "the ring has outgrown its pages");

bool trace_make_rings(void)
{
    for (unsigned i = 0; i < cpu_count; i++) {
        if (!cpus[i]->trace)
            cpus[i]->trace = pages_alloc(RING_BYTES);
        if (!cpus[i]->trace)
            return false;
    }
    return true;
}

static void add(struct trace_ring *ring, struct ephor_trace_record *record)
{
    spin_lock(&ring->lock);
    if (ring->written - ring->read == EPHOR_TRACE_RECORDS)
        ring->read++;
    record->sequence = ring->written++;
    ring->records[record->sequence % EPHOR_TRACE_RECORDS] = *record;
    spin_unlock(&ring->lock);
}

void trace_record(struct vcpu *vcpu, const struct ephor_vcpu_stats *before)
{
    struct ephor_trace_record record = {
        .time = vcpu->exited_at,
        .cost = (uint32_t)min_u64(rdtsc() - vcpu->exited_at, UINT32_MAX),
        .kind = EPHOR_EXIT_OTHER,
        .vcpu = (uint8_t)vcpu->index,
    };

    /* A real interrupt may be counted beside any other exit, so a later kind wins. */
    for (unsigned kind = 0; kind < EPHOR_EXIT_KINDS; kind++) {
        if (vcpu->stats.exits[kind] != before->exits[kind])
            record.kind = (uint8_t)kind;
    }
    if (!(atomic_get(&vcpu->debug.traced) & BIT(record.kind)))
        return;
    record.tag = vcpu->debug.trace_tag;
    record.rip = vcpu_get(vcpu, REGISTER_RIP);
    record.code = (uint16_t)backend_describe_exit(vcpu, &record.detail);
    if (record.kind == EPHOR_EXIT_MSR)
        record.detail = record.detail << 32 | (uint32_t)vcpu->gprs[EPHOR_RCX];
    add(vcpu->cpu->trace, &record);
}

bool trace_take(unsigned cpu, struct ephor_trace_record *record)
{
    struct trace_ring *ring = cpus[cpu]->trace;
    bool found;

    if (!ring)
        return false;
    spin_lock(&ring->lock);
    found = ring->read != ring->written;
    if (found)
        *record = ring->records[ring->read++ % EPHOR_TRACE_RECORDS];
    spin_unlock(&ring->lock);
    return found;
}

/* Records exits in the loader's rings (ephor/debug.h). */
#include "hypervisor/debug/debug.h"

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/backend.h"

uint64_t trace_rings;

/* A record is lost if the loader has named a place at which it has no RAM. */
static void add(struct cpu *cpu, const struct ephor_trace_record *record)
{
    const struct guest_memory *memory = &partition_find(EPHOR_LOADER_ID)->memory;
    uint64_t ring = atomic_get(&trace_rings) + cpu->index * sizeof(struct ephor_trace_ring);
    uint64_t *written = guest_memory_find(memory, ring, true);
    uint64_t slot = ring + offsetof(struct ephor_trace_ring, slots) +
                    cpu->trace_count++ % EPHOR_TRACE_SLOTS * sizeof(*record);

    if (written && guest_memory_write(memory, slot, record, sizeof(*record)))
        atomic_set(written, cpu->trace_count);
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
    add(vcpu->cpu, &record);
}

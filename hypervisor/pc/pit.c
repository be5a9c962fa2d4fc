/* Connects a partition's PIT to the TSC and to IRQ 0. */
#include "hypervisor/pc/wiring.h"

/* Edges closer than this (100 us) merge, so that a guest gets to run between them. */
#define PIT_MIN_TICKS (PIT_HZ / 10000)

static uint64_t pit_time(const struct partition *partition, uint64_t now)
{
    /* Another CPU may have read the clock later, and still have had the lock first. */
    return max_u64(clock_to(now - partition->start_tsc, PIT_HZ), partition->pc.pit_seen);
}

static void find_next_edge(struct partition *partition, uint64_t after)
{
    struct pc *pc = &partition->pc;

    pc->pit_due = clock_when(partition->start_tsc, pit_next_edge(&pc->pit, after), PIT_HZ);
}

void pc_pit_plan(struct partition *partition)
{
    struct pc *pc = &partition->pc;
    uint64_t before = pc->pit_deadline;
    bool masked = pic_is_masked(&pc->pic, 0) && ioapic_is_masked(&pc->ioapic, EPHOR_PC_PIT_PIN);

    atomic_set(&pc->pit_deadline, masked || pc->pit_is_cut ? NEVER : pc->pit_due);
    if (pc->pit_deadline < before)
        vcpu_request(partition->vcpus[0], WORK_TIMERS);
}

void pc_pit_replan(struct partition *partition)
{
    find_next_edge(partition, partition->pc.pit_seen);
    pc_pit_plan(partition);
}

NOINLINE void pc_pit_catch_up(struct partition *partition, uint64_t now)
{
    struct pc *pc = &partition->pc;

    if (now < pc->pit_due || pc->pit_is_cut)
        return;
    pc->pit_seen = pit_time(partition, now);
    find_next_edge(partition, pc->pit_seen + PIT_MIN_TICKS);
    irq_set_line(partition, 0, true);
    irq_set_line(partition, 0, false);
    pc_pit_plan(partition);
}

uint8_t pc_pit_read(struct partition *partition, uint16_t port)
{
    return pit_read(&partition->pc.pit, port, pit_time(partition, rdtsc()));
}

void pc_pit_write(struct partition *partition, uint16_t port, uint8_t value)
{
    struct pc *pc = &partition->pc;
    uint64_t now = rdtsc();

    pc_pit_catch_up(partition, now);
    pc->pit_seen = pit_time(partition, now);
    pit_write(&pc->pit, port, value, pc->pit_seen);
    pc_pit_replan(partition);
}

uint64_t pc_pit_poll(struct partition *partition, uint64_t now)
{
    struct pc *pc = &partition->pc;

    if (now >= atomic_get(&pc->pit_deadline)) {
        spin_lock(&pc->lock);
        pc_pit_catch_up(partition, now);
        spin_unlock(&pc->lock);
    }
    return atomic_get(&pc->pit_deadline);
}

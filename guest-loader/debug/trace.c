/* The loader's end of the trace. */
#include "guest-loader/debug/trace.h"

#include "ephor/debug.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/inspect/inspector.h"
#include "guest-loader/inspect/tracing.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "lib/atomic.h"

#define LINES_PER_ROUND 8

static struct ephor_trace_ring *rings; /* one for each CPU; made on first use, and kept */
static uint64_t taken[EPHOR_MAX_CPUS]; /* how many of its records have been shown or lost */

bool trace_set(struct partition *partition, uint32_t kinds)
{
    static uint16_t last_tag;

    if (kinds && !rings)
        rings = memory_allocate(machine->cpu_count * sizeof(*rings));
    if (kinds && !rings)
        return false;
    while (!partition->tracing->tag)
        partition->tracing->tag = ++last_tag;
    if (partition->id &&
        control_trace_set(partition->id, kinds, partition->tracing->tag, rings) < 0)
        return false;
    partition->tracing->kinds = kinds;
    partition->tracing->rings = rings;
    return true;
}

static const char *name_of(uint16_t tag)
{
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (partition->tracing->tag == tag)
            return partition->config.name;
    }
    return "destroyed";
}

/* Copies a CPU's oldest record, and counts those that it has overwritten. False if it has none. */
static bool take(struct trace_showing *showing, struct ephor_trace_record *record)
{
    unsigned cpu = showing->cpu;

    while (rings && taken[cpu] < atomic_get(&rings[cpu].written)) {
        uint64_t behind;

        *record = rings[cpu].slots[taken[cpu] % EPHOR_TRACE_SLOTS];
        __atomic_thread_fence(__ATOMIC_ACQUIRE);
        behind = atomic_get(&rings[cpu].written) - taken[cpu];
        if (behind <= EPHOR_TRACE_RECORDS) {
            taken[cpu]++;
            return true;
        }
        taken[cpu] += behind - EPHOR_TRACE_RECORDS;
        showing->lost += behind - EPHOR_TRACE_RECORDS;
    }
    return false;
}

static void show(struct trace_showing *showing, const struct ephor_trace_record *record)
{
    inspector_begin(0)->record = *record;
    showing->shown++;
    terminal_print("exit cpu=%u ns=%lu cost=%lu %s/%u rip=0x%lx %s\n", showing->cpu,
                   clock_to_ns(record->time), clock_to_ns(record->cost), name_of(record->tag),
                   record->vcpu, record->rip, inspector_ask(INSPECT_EXIT));
}

bool trace_show_more(struct trace_showing *showing)
{
    struct ephor_trace_record record = {0};

    for (unsigned line = 0; line < LINES_PER_ROUND && showing->cpu < machine->cpu_count; line++) {
        bool found;

        if (terminal_is_busy())
            return true;
        found = take(showing, &record);
        if (found)
            show(showing, &record);
        if (!found || record.time > showing->until)
            showing->cpu++;
    }
    clock_wake_now();
    if (showing->cpu < machine->cpu_count)
        return true;
    terminal_print("%lu exits shown, %lu overwritten\n", showing->shown, showing->lost);
    return false;
}

/* The loader's end of the trace. */
#include "guest-loader/debug/trace.h"

#include "ephor/debug.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/inspect/inspector.h"
#include "guest-loader/inspect/tracing.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"

#define LINES_PER_ROUND 8

static uint32_t next_sequence[EPHOR_MAX_CPUS];

static struct {
    unsigned cpu;
    uint64_t until; /* when showing began; new records may come faster than they can be printed */
    uint64_t shown;
    uint64_t lost;
} showing;

bool trace_set(struct partition *partition, uint32_t kinds)
{
    static uint16_t last_tag;

    while (!partition->tracing->tag)
        partition->tracing->tag = ++last_tag;
    if (partition->id && control_trace_set(partition->id, kinds, partition->tracing->tag) < 0)
        return false;
    partition->tracing->kinds = kinds;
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

static void show(const struct ephor_trace_record *record)
{
    inspector_begin(0)->record = *record;
    showing.shown++;
    showing.lost += record->sequence - next_sequence[showing.cpu];
    next_sequence[showing.cpu] = record->sequence + 1;
    terminal_print("exit cpu=%u ns=%lu cost=%lu %s/%u rip=0x%lx %s\n", showing.cpu,
                   clock_to_ns(record->time), clock_to_ns(record->cost), name_of(record->tag),
                   record->vcpu, record->rip, inspector_ask(INSPECT_EXIT));
}

void trace_begin_showing(void)
{
    showing = (typeof(showing)){.until = clock_now()};
}

bool trace_show_more(void)
{
    struct ephor_trace_record record = {0};

    for (unsigned line = 0; line < LINES_PER_ROUND && showing.cpu < machine->cpu_count; line++) {
        bool found;

        if (terminal_is_busy())
            return true;
        found = control_trace_read(showing.cpu, &record) == 0;
        if (found)
            show(&record);
        if (!found || record.time > showing.until)
            showing.cpu++;
    }
    clock_wake_now();
    if (showing.cpu < machine->cpu_count)
        return true;
    terminal_print("%lu exits shown, %lu overwritten\n", showing.shown, showing.lost);
    return false;
}

/* `top`. Shares are of one CPU, over the time since the last frame. */
#include "lib/ascii.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/units.h"
#include "sandbox/status/view.h"

#define MAX_ROWS 19 /* with the headings, a terminal of 24 lines */

/* In TSC ticks, and summed over a partition's vCPUs. */
struct usage {
    uint64_t time;
    uint64_t guest;
    uint64_t hypervisor;
    uint64_t loader;
    uint64_t wait;
    uint64_t exits;
};

struct row {
    char name[CONFIG_MAX_NAME + 1];
    char state[16];
    struct usage used; /* since the last frame; `time` is how long that was */
};

struct frame {
    struct row rows[MAX_ROWS];
    unsigned row_count;
    unsigned partitions;
    unsigned running;
};

/* The counters at the last frame. No partition comes or goes while `top` has the shell. */
static struct usage samples[CONFIG_MAX_PARTITIONS];
static struct usage loader_sample;

static uint64_t growth(uint64_t before, uint64_t now)
{
    return now > before ? now - before : 0;
}

/* Replaces `sample`, and returns the difference. */
static struct usage resample(struct usage *sample, uint64_t now,
                             const struct ephor_vcpu_stats *vcpus, unsigned count)
{
    struct usage before = *sample;

    *sample = (struct usage){.time = now};
    for (const struct ephor_vcpu_stats *stats = vcpus; stats < vcpus + count; stats++) {
        sample->guest += stats->guest_time;
        sample->hypervisor += stats->hypervisor_time;
        sample->loader += stats->loader_time;
        sample->wait += stats->wait_time;
        for (unsigned kind = 0; kind < EPHOR_EXIT_KINDS; kind++)
            sample->exits += stats->exits[kind];
    }
    return (struct usage){
        .time = max_u64(growth(before.time, now), 1),
        .guest = growth(before.guest, sample->guest),
        .hypervisor = growth(before.hypervisor, sample->hypervisor),
        .loader = growth(before.loader, sample->loader),
        .wait = growth(before.wait, sample->wait),
        .exits = growth(before.exits, sample->exits),
    };
}

static uint64_t busy_time(const struct row *row)
{
    return row->used.guest + row->used.hypervisor + row->used.loader;
}

/* Keeps the rows sorted, and lets the idlest fall off the end. */
static void add_row(struct frame *frame, struct row row)
{
    unsigned place = frame->row_count;

    if (frame->row_count < MAX_ROWS)
        frame->row_count++;
    for (; place > 0 && busy_time(&frame->rows[place - 1]) < busy_time(&row); place--) {
        if (place < MAX_ROWS)
            frame->rows[place] = frame->rows[place - 1];
    }
    if (place < MAX_ROWS)
        frame->rows[place] = row;
}

static void add_partition(struct frame *frame, const struct status_partition *partition)
{
    struct usage *sample = &samples[frame->partitions++ % CONFIG_MAX_PARTITIONS];
    struct row row;

    /* The partition has restarted since the last frame, so its counters began again at 0. */
    if (sample->time < partition->started)
        *sample = (struct usage){.time = partition->started};
    row.used = resample(sample, partition->now, partition->vcpus, partition->vcpu_count);
    format(row.name, sizeof(row.name), "%s", partition->config.name);
    format(row.state, sizeof(row.state), "%s", partition->state);
    add_row(frame, row);
    frame->running += strcmp(row.state, "running") == 0;
}

static void print_share(uint64_t part, uint64_t whole)
{
    uint64_t tenths = multiply_divide(part, 1000, whole);

    view_print(" %5lu.%lu", tenths / 10, tenths % 10);
}

static void print_row(const struct row *row, const struct status_machine *machine)
{
    view_print("%-*s  %-8s", machine->name_width, row->name, row->state);
    print_share(busy_time(row), row->used.time);
    print_share(row->used.guest, row->used.time);
    print_share(row->used.hypervisor, row->used.time);
    print_share(row->used.loader, row->used.time);
    print_share(row->used.wait, row->used.time);
    view_print(" %9lu" ANSI_ERASE_LINE "\n",
               multiply_divide(row->used.exits, machine->tsc_hz, row->used.time));
}

static void draw(const struct frame *frame, const struct status_machine *machine)
{
    view_print(ANSI_HOME
               "up %llu s, CPUs: %u, running: %u of %u, free: %s of %s; q returns" ANSI_ERASE_LINE
               "\n" ANSI_ERASE_LINE "\n",
               machine->uptime_ns / NS_PER_SECOND, machine->cpu_count, frame->running,
               frame->partitions, units_size(machine->status.free_memory).text,
               units_size(machine->status.total_memory).text);
    view_print(
        "%-*s  STATE       CPU%%  GUEST%%  HYPER%% LOADER%%   WAIT%%   EXITS/s" ANSI_ERASE_LINE
        "\n",
        machine->name_width, "NAME");
    for (unsigned i = 0; i < frame->row_count; i++)
        print_row(&frame->rows[i], machine);
    view_print(ANSI_ERASE_SCREEN);
}

void view_top(struct json *json, const struct status_exchange *facts, enum status_request request)
{
    static struct frame frame;
    const struct status_machine *machine = &facts->machine;

    (void)json;
    if (request == STATUS_BEGIN) {
        frame = (struct frame){0};
    } else if (request == STATUS_PARTITION) {
        add_partition(&frame, &facts->partition);
    } else {
        add_row(&frame, (struct row){"loader", "running",
                                     resample(&loader_sample, machine->now, &machine->loader, 1)});
        if (facts->view == STATUS_TOP)
            draw(&frame, machine);
    }
}

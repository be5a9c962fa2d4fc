/* `top`. Shares are of one CPU, over the time since the last frame. */
#include "guest-loader/console/keys.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/list.h"
#include "guest-loader/shell/shell.h"
#include "lib/ascii.h"
#include "lib/units.h"

#define FIRST_FRAME_MS 250
#define FRAME_MS       1000
#define MAX_ROWS       19 /* with the headings, a terminal of 24 lines */

struct row {
    const char *name;
    const char *state;
    struct partition_usage used; /* since the last frame; `time` is how long that was */
};

struct frame {
    struct row rows[MAX_ROWS];
    unsigned row_count;
    unsigned running;
};

static struct partition_usage loader_sample;
static uint64_t next_frame;

static uint64_t growth(uint64_t before, uint64_t now)
{
    return now > before ? now - before : 0;
}

/* Replaces `sample`, and returns the difference. */
static struct partition_usage resample(struct partition_usage *sample, uint32_t id, unsigned vcpus)
{
    struct partition_usage before = *sample;

    *sample = usage_measure(id, vcpus);
    return (struct partition_usage){
        .time = max_u64(growth(before.time, sample->time), 1),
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

static void collect(struct frame *frame)
{
    *frame = (struct frame){0};
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        struct partition_usage *sample = &partition->top_sample;
        unsigned vcpus = partition->id ? partition->config.vcpus : 0;

        /* The partition has restarted since the last frame, so its counters began again at 0. */
        if (sample->time < partition->started)
            *sample = (struct partition_usage){.time = partition->started};
        add_row(frame, (struct row){partition->config.name, partition_state_name(partition),
                                    resample(sample, partition->id, vcpus)});
        frame->running += partition->state == PARTITION_RUNNING;
    }
    add_row(frame, (struct row){"loader", "running", resample(&loader_sample, EPHOR_LOADER_ID, 1)});
}

static void print_share(uint64_t part, uint64_t whole)
{
    uint64_t tenths = multiply_divide(part, 1000, whole);

    terminal_print(" %5lu.%lu", tenths / 10, tenths % 10);
}

static void print_row(const struct row *row, int width)
{
    terminal_print("%-*s  %-8s", width, row->name, row->state);
    print_share(busy_time(row), row->used.time);
    print_share(row->used.guest, row->used.time);
    print_share(row->used.hypervisor, row->used.time);
    print_share(row->used.loader, row->used.time);
    print_share(row->used.wait, row->used.time);
    terminal_print(" %9lu" ANSI_ERASE_LINE "\n",
                   multiply_divide(row->used.exits, clock_hz(), row->used.time));
}

static void draw(const struct frame *frame)
{
    struct ephor_machine_status status = hypercall_machine_status();
    int width = list_name_width();

    terminal_print(
        ANSI_HOME
        "up %llu s, CPUs: %u, running: %u of %u, free: %s of %s; q returns" ANSI_ERASE_LINE
        "\n" ANSI_ERASE_LINE "\n",
        clock_uptime_ns() / NS_PER_SECOND, machine->cpu_count, frame->running, partition_count(),
        units_size(status.free_memory).text, units_size(status.total_memory).text);
    terminal_print(
        "%-*s  STATE       CPU%%  GUEST%%  HYPER%% LOADER%%   WAIT%%   EXITS/s" ANSI_ERASE_LINE
        "\n",
        width, "NAME");
    for (unsigned i = 0; i < frame->row_count; i++)
        print_row(&frame->rows[i], width);
    terminal_print(ANSI_ERASE_SCREEN);
}

/* The shell's job. Returns whether it goes on. */
static bool keep_drawing(void)
{
    struct frame frame;
    char key;

    while (shell_take_key(&key)) {
        if (key == 'q' || key == 'Q' || key == KEY_CANCEL || key == KEY_DETACH)
            return false;
    }
    if (!clock_has_passed(next_frame) || terminal_is_busy())
        return true;
    next_frame = clock_after_ms(FRAME_MS);
    clock_wake_at(next_frame);
    collect(&frame);
    draw(&frame);
    return true;
}

void command_top(const struct call *call)
{
    struct frame baseline;

    (void)call;
    collect(&baseline);
    next_frame = clock_after_ms(FIRST_FRAME_MS);
    shell_run_job(keep_drawing, false);
}

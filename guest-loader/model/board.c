/* What the main vCPU tells a partition's device model, and what it has heard from it. */
#include "guest-loader/model/board.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/disk/disk_state.h"
#include "guest-loader/disk/layers.h"
#include "guest-loader/random/random.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/wait.h"
#include "lib/atomic.h"

uint64_t board_power_on(struct board *board)
{
    struct board_page *page = board->page;
    struct board_battery *battery = &page->battery;
    const struct pci_window *high = &board->real.bus.windows[PCI_WINDOW_HIGH];
    uint64_t now = clock_now();

    page->real_functions = board->real.bus.count;
    page->high_is_used = high->next > high->start;
    page->powered_on_at = now;
    /* As a PC's firmware does, this sets a clock that shows no valid time. */
    if (battery->wall_ns)
        battery->wall_ns += clock_to_ns(now - min_u64(battery->at, now));
    else
        battery->wall_ns = clock_wall_ns();
    battery->at = now;
    return battery->wall_ns;
}

void board_new_generation(struct board *board, uint64_t address)
{
    uint8_t id[ACPI_GENERATION_SIZE];

    board->generation_address = address;
    if (!address)
        return;
    random_unique(id, sizeof(id), clock_wall_ns());
    if (control_memory_write(board->id, address, id, sizeof(id)) < 0)
        board->generation_address = 0;
}

enum board_power board_power(const struct board *board)
{
    return atomic_get(&board->report.power);
}

unsigned board_panics(const struct board *board)
{
    return atomic_get(&board->report.panics);
}

static void tell_of_layer(struct board *board, const char *name)
{
    const char *problem = atomic_get(&board->report.layer_problem);
    uint64_t number = board->report.problem_layer;
    const struct config_disk *config;

    if (!problem || board->layer_problem_told)
        return;
    board->layer_problem_told = true;
    config = board->disks[number % BOARD_MAX_DISKS]->config;
    journal_say("%s: %s %s%s %s", name,
                number < BOARD_LAYER(0, 1) ? "the disk" : "a layer under the disk",
                config_disk_prefix(config->kind), config->name, problem);
}

void board_tell_of_faults(struct board *board, const char *name)
{
    tell_of_layer(board, name);
    for (unsigned slot = PCI_FIRST_FREE_SLOT; slot < board->real.bus.first_slot; slot++) {
        const char *fault = atomic_get(&board->report.faults[slot]);

        if (!fault || board->faults_told & 1U << slot)
            continue;
        board->faults_told |= 1U << slot;
        journal_say("%s: PCI device 00:%02x.0 needs a reset: %s", name, slot, fault);
    }
}

void board_press_power_button(struct board *board)
{
    atomic_add(&board->page->button_presses, 1);
    hypercall_post_work(board->id, 0);
}

bool board_has_power_button(const struct board *board)
{
    return atomic_get(&board->report.has_button);
}

bool board_ask_for_disc(struct board *board, unsigned disk)
{
    bool is_locked = atomic_get(&board->page->discs[disk].is_locked);

    atomic_add(&board->page->discs[disk].presses, is_locked);
    return !is_locked;
}

void board_change_disc(struct board *board, unsigned disk)
{
    board->page->discs[disk].geometry = disk_geometry(board->disks[disk]);
    board->page->discs[disk].changes++;
}

void board_follow_sizes(struct board *board)
{
    for (unsigned i = 0; i < board->disk_count; i++) {
        if (board->layers[i]) {
            layers_follow_size(board->disks[i]);
            atomic_set(&board->layers[i]->size, board->disks[i]->geometry.size);
            hypercall_post_work(board->id, 0);
        }
    }
}

void board_set_balloon(struct board *board, uint64_t size)
{
    atomic_set(&board->page->balloon_pages, (uint32_t)(size / PAGE_SIZE));
    hypercall_post_work(board->id, 0);
}

uint64_t board_balloon(const struct board *board)
{
    return atomic_get(&board->page->balloon_pages) * PAGE_SIZE;
}

void board_begin_pause(struct board *board)
{
    if (board->page && !board->page->held_since)
        atomic_set(&board->page->held_since, clock_now());
}

void board_end_pause(struct board *board)
{
    if (!board->page || !board->page->held_since)
        return;
    atomic_add(&board->page->held_for, clock_now() - board->page->held_since);
    atomic_set(&board->page->held_since, 0);
}

void board_stop_time(struct board *board)
{
    board->stopped_at = clock_now();
}

/* The posted work also restarts the disk requests that the snapshot interrupted. */
void board_continue_time(struct board *board)
{
    board->page->stood_still += clock_now() - board->stopped_at;
    hypercall_post_work(board->id, 0);
}

/*
 * Never gives up: otherwise the model might run the command later, while the loader uses its disks.
 */
int64_t board_command(const struct board *board, enum board_command command)
{
    int64_t result;

    do
        result = WAIT_FOR_ANSWER(control_model_command(board->id, command));
    while (result == EPHOR_E_AGAIN);
    return result;
}

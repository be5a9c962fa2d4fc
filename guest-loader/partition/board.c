/* Wires a partition's devices to the hypervisor. */
#include "guest-loader/partition/board.h"

#include "guest-loader/pc/acpi_tables.h"
#include "guest-loader/random/random.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/guest.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/lock.h"
#include "guest-loader/runtime/selftest.h"
#include "lib/atomic.h"

/* The highest rate of interrupts that the main vCPU keeps up for a guest: the RTC's usual one. */
#define STEADY_HZ 1024

static void update_outputs(struct board *board, uint64_t now)
{
    struct pc_outputs outputs = pc_advance(&board->pc, now);

    for (uint32_t changed = outputs.lines ^ board->outputs.lines; changed; changed &= changed - 1) {
        unsigned line = (unsigned)__builtin_ctz(changed);

        hypercall(EPHOR_CALL_IRQ_SET, board->id, line, outputs.lines >> line & 1, 0);
    }
    board->outputs.lines = outputs.lines;
    atomic_set(&board->outputs.deadline, outputs.deadline);
    atomic_set(&board->outputs.panics, outputs.panics);
    atomic_set(&board->outputs.power, outputs.power);
}

/*
 * What a service vCPU cannot do, the main one must: stop the partition, keep its time, or see to
 * its panic.
 *
 * `now` is the time of the access. At any later one, a line that the access has lowered may be
 * high again, and the guest would wait for ever for its edge.
 */
static NOINLINE void act_on_access(struct board *board, uint64_t now)
{
    uint64_t old_deadline = board->outputs.deadline;
    unsigned old_panics = board->outputs.panics;

    if (board->pc.pm.powered_off)
        selftest_strike(SELFTEST_SERVICE);
    update_outputs(board, now);
    if (board->outputs.power != PC_ON)
        hypercall(EPHOR_CALL_PARTITION_PAUSE, board->id, 0, 0, 0);
    else if (board->outputs.deadline < old_deadline || board->outputs.panics != old_panics)
        guest_post_notice(board->id);
}

void board_serve(struct board *board, struct ephor_request *request)
{
    uint64_t now;

    spin_lock(&board->lock);
    now = clock_now();
    if (pc_access(&board->pc, request, now))
        act_on_access(board, now);
    spin_unlock(&board->lock);
}

void board_init(struct board *board)
{
    pc_init(&board->pc, clock_hz(), clock_now(), clock_wall_ns());
}

uint64_t board_power_on(struct board *board, uint32_t id)
{
    uint64_t now = clock_now();

    board->id = id;
    board->panic = (struct board_panic){0};
    pc_power_on(&board->pc, now);
    board->outputs = pc_advance(&board->pc, now);
    return cmos_wall_ns(&board->pc.cmos, now);
}

static void write_generation(const struct board *board)
{
    uint8_t id[ACPI_GENERATION_SIZE];

    random_unique(id, sizeof(id), clock_wall_ns());
    hypercall(EPHOR_CALL_MEMORY_WRITE, board->id, board->pc.generation_address, (uintptr_t)id,
              sizeof(id));
}

void board_first_generation(struct board *board, uint64_t address)
{
    board->pc.generation_address = address;
    write_generation(board);
}

void board_next_generation(struct board *board)
{
    if (board->pc.generation_address) {
        write_generation(board);
        board->pc.pm.gpe_status |= PM_GPE_GENERATION;
    }
    /* The interrupt must be there before the guest's first instruction. */
    update_outputs(board, clock_now());
}

enum pc_power board_poll(struct board *board)
{
    if (clock_has_passed(atomic_get(&board->outputs.deadline))) {
        lock_from_main(&board->lock);
        board->next_look = board->outputs.deadline + clock_hz() / STEADY_HZ;
        update_outputs(board, clock_now());
        clock_wake_at(board->outputs.deadline);
        unlock_from_main(&board->lock);
    }
    /*
     * An interrupt's successor gets its deadline only once the guest has answered, and the notice
     * of that may wait in a batch for longer than a period.
     */
    if (clock_now() < board->next_look)
        clock_wake_at(board->next_look);
    return atomic_get(&board->outputs.power);
}

void board_press_power_button(struct board *board)
{
    lock_from_main(&board->lock);
    pm_press_button(&board->pc.pm);
    update_outputs(board, clock_now());
    unlock_from_main(&board->lock);
}

bool board_has_power_button(const struct board *board)
{
    return atomic_get(&board->pc.pm.enable) & PM_PWRBTN;
}

/*
 * A switch between `partitions=N` partitions of equal weight that all spin. They do so with
 * interrupts on, since Bochs's AMD-V cannot preempt them otherwise.
 */
#include "tests/guests/bench/bench.h"

#define TURNS         21
#define WARM_UP_TURNS 5
#define TURN_GAP      1000 /* no loop takes as long, and no other partition's turn as little */

/* Spins to the end of this turn. Returns when that was, and when the next one began. */
static uint64_t finish_turn(uint64_t *next_start)
{
    uint64_t last = rdtsc();
    uint64_t now;

    while ((now = rdtsc()) - last < TURN_GAP)
        last = now;
    *next_start = now;
    return last;
}

/* Between two turns of ours lie N switches, and N - 1 turns that are as long as ours. */
void measure_switch(void)
{
    uint64_t partitions = option_number("partitions", 2);
    uint64_t turns[TURNS];
    uint64_t waits[TURNS];
    uint64_t start = 0;

    interrupts_enable();
    for (size_t i = 0; i < WARM_UP_TURNS; i++)
        finish_turn(&start);
    for (size_t i = 0; i < TURNS; i++) {
        uint64_t began = start;
        uint64_t ended = finish_turn(&start);

        turns[i] = ended - began;
        waits[i] = start - ended;
    }
    report("switch", (median(waits, TURNS) - (partitions - 1) * median(turns, TURNS)) / partitions);
}

/* Emulators are faster with a loop that is long and reads no TSC. */
void role_spin(void)
{
    interrupts_enable();
    for (;;)
        __asm__ volatile(".rept 100; nop; .endr");
}

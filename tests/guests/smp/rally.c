/* Two vCPUs pass one IPI back and forth for ever, so a single lost one ends their progress. */
#include "tests/guests/smp/crew.h"

#define VECTOR_BALL     0x50
#define STROKES_PER_LAP 1000

/* A vCPU waits up to this after a send, so the answer meets it anywhere on its way to sleep. */
#define MOST_DELAY_TICKS 20000

static volatile unsigned received[2];

static void note_ball(struct trap_frame *frame)
{
    (void)frame;
    received[cpu_index()]++;
    apic_eoi();
}

static void await_ball(unsigned self, unsigned count, bool halts)
{
    while (received[self] < count) {
        if (halts)
            interrupts_wait();
        else
            interrupts_poll();
    }
    if (received[self] != count)
        panic("vCPU %u has had %u IPIs in place of %u", self, received[self], count);
}

static void play(void)
{
    unsigned self = cpu_index();

    interrupts_disable();
    for (unsigned stroke = 0;; stroke++) {
        await_ball(self, stroke + self, stroke % 4);
        if (self == 0 && stroke % STROKES_PER_LAP == 0)
            print("rally: lap %u\n", stroke / STROKES_PER_LAP);
        apic_send(!self, DELIVERY(APIC_FIXED) | VECTOR_BALL);
        spin_for(rdtsc() % MOST_DELAY_TICKS);
    }
}

void rally_play(void)
{
    trap_set_handler(VECTOR_BALL, note_ball);
    crew_start();
    crew_run(play);
}

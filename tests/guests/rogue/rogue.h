/* What the misbehaviours share. main.c lists them. */
#pragma once

#include "tests/guests/runtime/runtime.h"

#define VECTOR_NOISE 0xe0

/* An address at which the virtual PC has nothing. */
#define HOLE 0xd0000000ULL

/* Each CPU has its own sequence, which seed=N decides. */
uint64_t random_next(void);
uint64_t random_below(uint64_t limit);

/* Often a value at some limit. As an address, it is never in the guest's own code or data. */
uint64_t random_awkward(void);

/* Tells the test that a misbehaviour without an end is under way. */
void rogue_announce(void);

/* sweeps.c */
void sweep_ports(void);
void sweep_msrs(void);
void sweep_memory(void);
void survey_msrs(void);

/* calls.c */
void call_at_random(void);
void call_in_a_race(void);
void hoard(void);

/* illegal.c */
void load_illegal_values(void);
void raise_every_vector(void);
void start_hypervisor(void);

/* loops.c */
void loop_on_debug(void);
void loop_on_alignment(void);
void switch_tasks(void);
void set_breakpoints(void);
void spin(void);
void halt(void);
void move_stack(void);
void move_page_tables(void);
void move_idt(void);

/* storms.c */
void storm_timers(void);
void storm_wake_ups(void);
void storm_ipis(void);
void storm_inits(void);
void flood_console(void);

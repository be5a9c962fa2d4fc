/* The guest for snapshots: it keeps every kind of state busy, and counts what goes wrong. */
#pragma once

#include "tests/guests/runtime/runtime.h"

#define VECTOR_APIC_TIMER 0x40
#define VECTOR_PIT        0x41
#define VECTOR_EVENT      0x42

/* Prints "wrong: WHAT" unless the condition holds, and counts that. */
void insist(bool condition, const char *what);

/* Each part has a start, a step that the first CPU takes after each tick, and a report. */
void clocks_start(void);
void clocks_step(void);
void clocks_report(void);

void cpus_start(void);
void cpus_step(void);
void cpus_report(void);
void cpus_finish(void);

void services_start(void);
void services_step(void);
void services_write_disk(void);
void services_report(void);

/* The groups of checks that the cpu guest makes. Each leaves the CPU as it found it. */
#pragma once

#include "tests/guests/runtime/runtime.h"

/* No CPU has it. */
#define MSR_UNKNOWN 0x12345678

/* The words "qemu-amd" and "bochs-amd" relax the few checks of what that emulator gets wrong. */
extern bool on_qemu;
extern bool on_bochs_amd;

void control_check(void);
void modes_check(void);
void msr_check(void);
void ports_check(void);
void features_check(void);
void interrupts_check(void);
void shortcuts_check(void);
void debug_check(void);
void paravirt_check(void);

/* For `paravirt = none`. */
void paravirt_check_hidden(void);

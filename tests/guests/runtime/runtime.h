/*
 * What a test guest is built on. It is a bzImage, so it boots under Ephor and through GRUB alike.
 *
 * guest_main() starts in 64-bit ring 0 with interrupts off, both PICs masked, the local APIC as it
 * was found, and the first 4 GiB mapped one to one. When it returns, the summary of its checks, if
 * it made any, is printed and the machine powers off.
 */
#pragma once

#include "lib/pic_bits.h"
#include "lib/string.h"
#include "lib/x86.h"
#include "lib/x86_bits.h"
#include "tests/guests/runtime/apic.h"
#include "tests/guests/runtime/bits.h"
#include "tests/guests/runtime/check.h"
#include "tests/guests/runtime/firmware.h"
#include "tests/guests/runtime/memory.h"
#include "tests/guests/runtime/serial.h"
#include "tests/guests/runtime/smp.h"
#include "tests/guests/runtime/time.h"
#include "tests/guests/runtime/trap.h"

void guest_main(void);

extern char command_line[];

/* The bits that were set at the start in any general register without a meaning. */
extern uint64_t entry_leftovers;

/* The UART's modem control register, before serial_init() changed it. */
extern uint8_t entry_uart_mcr;

/* Whether the command line has this word. */
bool option_given(const char *word);

/* The number in the command line's NAME=NUMBER, or `fallback`. */
uint64_t option_number(const char *name, uint64_t fallback);

/* Whether Ephor's CPUID leaves are there. */
bool ephor_detected(void);

/* By the instruction of the CPU's vendor. */
int64_t hypercall(uint64_t number, uint64_t first, uint64_t second, uint64_t third);

/* Called by entry.asm. */
NORETURN void start_guest(const uint8_t *zero_page);

/*
 * The real UART and the screen. While the loader runs it decides what is shown, and feeds the UART
 * through a queue. Before and after that, the hypervisor writes to both directly.
 */
#pragma once

#include "ephor/boot.h"
#include "ephor/verdict.h"
#include "lib/base.h"

/* Sets up the UARTs and the screen. Needs the final page tables. */
void console_start(void);

/*
 * The first returns the UART's ISA line or SERIAL_NO_IRQ. The second tells the console whether that
 * line now leads to console_poll().
 */
uint8_t console_irq(void);
void console_use_interrupt(bool is_routed);

/* Tells the loader about both UARTs. */
void console_describe(struct ephor_boot_info *info);

/* Whether a port or a physical range touches the UART's registers. */
bool console_owns_port(uint16_t port);
bool console_owns_memory(uint64_t start, uint64_t end);

/* For any CPU. The first two return how many bytes they moved, the third how many are unsent. */
size_t console_queue(const void *data, size_t size);
size_t console_receive(void *data, size_t size);
size_t console_pending(void);

/* Moves bytes between the queues and the UART. */
void console_poll(void);

/* Takes the console back from the loader. */
void console_reclaim(void);
void console_break_lock(void);

/* Shows text before it returns. Only while the loader does not have the console. */
void console_show(const char *text, size_t size);

/* Sends a verdict to `ephor run`, if that listens. While the loader runs, it sends its own. */
void console_verdict(enum ephor_verdict verdict);

/* Polled output and input on COM1. */
#pragma once

#include "lib/base.h"
#include "lib/uart_bits.h"

#define SERIAL_PORT 0x3f8
#define SERIAL_IRQ  4

/* 115200 8N1, without FIFOs or interrupts. */
void serial_init(void);

void serial_put(uint8_t byte);

/* A received byte, or -1. */
int serial_get(void);

/* Raises SERIAL_IRQ when there is input. */
void serial_enable_interrupt(void);

/* Waits until the last byte has left. */
void serial_drain(void);

/* Takes lib/format.h's patterns, and sends \n as CR LF. The texts of several CPUs do not mix. */
void print(const char *pattern, ...) PRINTF(1, 2);

/* Prints "guest panic: " and the reason, and powers off. */
NORETURN void panic(const char *pattern, ...) PRINTF(1, 2);

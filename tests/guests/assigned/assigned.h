/* A guest that has real devices. Each word of its command line names something to do. */
#pragma once

#include "tests/guests/assigned/edu.h"

#define VECTOR_PIC    0x20 /* and the 15 after it */
#define VECTOR_FIRST  0x50
#define VECTOR_SECOND 0x51

/* Long enough for an interrupt that is going to come. */
#define QUIET_US 30000

/* How often each vector has come. */
extern volatile unsigned arrivals[VECTOR_COUNT];

/* Counts a vector. `serve` may be NULL, and otherwise runs before the end of the interrupt. */
void count_vector(unsigned vector, void (*serve)(void));

/* Starts the PICs with only this line open, or with none for 0. */
void pic_open(unsigned irq, bool level);

/* Copies between memory and the device's buffer. */
void edu_transfer(struct edu edu, uint64_t address, unsigned size, bool to_memory);

void check_edu(void);
void check_edu_is_fresh(void);
void check_smp(void);
void check_msix(void);
void check_resets(void);
void check_large_bar(void);
void check_uart(void);
void check_no_uart(void);
void check_storm(void);

/* Takes orders from the console: see orders.c. */
void serve_orders(void);

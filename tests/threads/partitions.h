/* What the tests share. Each test is the program of the loader's main vCPU. */
#pragma once

#include "tests/threads/guest.h"

#define PARTITION_RAM (8 * PAGE_SIZE) /* from address 0 */
#define ALL_CPUS      (BIT(MACHINE_CPUS) - 1)
#define NOT_CPU_0     (ALL_CPUS & ~BIT(0))
#define TICK_VECTOR   0xe0

/* How many times its usual number of rounds a test runs. */
extern unsigned test_length;

void test_halts(void);
void test_ipis(void);
void test_moves(void);
void test_reports(void);
void test_channels(void);
void test_restarts(void);
void test_balloon(void);
void test_loader_pages(void);
void test_grants(void);
void test_frames(void);

/* Starts the loader, whose main vCPU stays on CPU 0 and runs `test`. */
void partitions_create_loader(void (*test)(void));

/* For the loader's main vCPU. */

/* Makes a partition with a device model and one link, and returns its id. */
uint64_t partitions_create(const struct program *program, unsigned vcpus, uint64_t cpu_mask);
void partitions_add_ram(uint64_t id, uint64_t gpa, uint64_t size);
void partitions_schedule(uint64_t id, uint64_t cpu_mask, uint32_t weight, uint32_t cap);

/* Returns when each of its vCPUs has called partitions_boot(). */
void partitions_start(uint64_t id);

/* Sends TICK_VECTOR to each of its vCPUs, by posting work to its device model. */
void partitions_tick(uint64_t id);

/* Repeats a call on a partition while that gives E_AGAIN. It must succeed in the end. */
void partitions_retry(uint64_t number, uint64_t id);

/* Lets other vCPUs have CPU 0 for a random time, up to this. */
void partitions_sleep(unsigned microseconds);

/* Takes this many calls of partitions_report(). The first sleeps until they have been made. */
void partitions_await_reports(unsigned count);
bool partitions_poll_reports(unsigned count);

/* For guests. */

/* Turns the APIC on and reports. vCPU 0 also starts the others, with an INIT and a start-up IPI. */
void partitions_boot(void);

/* `command` is the low half of the ICR. */
void partitions_send_ipi(unsigned vcpu, uint32_t command);

/* Wakes the loader, through a service vCPU. */
void partitions_report(void);

/*
 * The usual parts of a struct program. This model answers work with TICK_VECTOR, and passes each
 * write to a port on to a service vCPU. This service takes reports, and ignores other calls.
 */
bool partitions_model(struct ephor_request *request);
int64_t partitions_service(const struct ephor_service_request *request);

/* For a device model. */
void partitions_send_msi(unsigned vcpu, uint8_t vector);

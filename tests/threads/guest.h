/*
 * Software on the threaded machine. The program of each vCPU, service vCPU and model vCPU is a C
 * function on a stack of its own, which moves from thread to thread with its vCPU. The functions
 * here are its instructions that exit. It takes events only in guest_await().
 */
#pragma once

#include "ephor/control.h"
#include "ephor/model.h"
#include "tests/threads/machine.h"
#include "tests/unit/require.h"

/* What the vCPUs of a partition run. A vCPU whose `main` has returned takes events for ever. */
struct program {
    void (*main)(void);
    /* What its device model does for a request. Returns whether it has more work. */
    bool (*model)(struct ephor_request *request);
    /* What a service vCPU does for a call by the partition or its model. */
    int64_t (*service)(const struct ephor_service_request *request);
};

/* By the id of the partition. The loader sets an entry before it starts that partition. */
extern const struct program *guest_programs[EPHOR_MAX_PARTITIONS];

/* The vCPU that runs the caller. */
struct vcpu *guest_self(void);
uint32_t guest_partition_id(void);

/* A hypercall, or a call of a device model. */
int64_t guest_call(uint64_t number, const uint64_t arguments[4]);
#define CALL(number, ...) guest_call(number, (const uint64_t[4]){__VA_ARGS__})

void guest_write_apic(unsigned reg, uint64_t value);

/* A write to a port that the device model serves. */
void guest_write_port(uint16_t port);

/* Halts or spins, at random, until it has taken this vector once more than it has awaited it. */
void guest_await(uint8_t vector);

/* The caller's own RAM, up to the end of that page. */
void *guest_ram(uint64_t gpa);

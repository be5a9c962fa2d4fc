/*
 * How the loader's check-up talks with its guest (guests/checkup), through a mailbox in that
 * guest's RAM.
 *
 * The guest has one vCPU, which watches the mailbox. The loader moves the vCPU to a CPU and raises
 * `round`. The guest then goes through its stages, writes the results, and copies `round` to
 * `round_done`. It writes each stage to the mailbox before it begins it, so the loader can tell
 * where a guest was that has hung or crashed.
 *
 * When the loader raises `ping`, the guest writes its TSC and then copies `ping` to `pong`.
 */
#pragma once

#include <stdint.h>

#define EPHOR_CHECKUP_MEMORY  0x800000ULL
#define EPHOR_CHECKUP_MAILBOX 0x200000ULL

enum ephor_checkup_stage {
    EPHOR_CHECKUP_START,
    EPHOR_CHECKUP_IDLE,
    EPHOR_CHECKUP_RAM,
    EPHOR_CHECKUP_CPUID,
    EPHOR_CHECKUP_MSR,
    EPHOR_CHECKUP_EXCEPTION,
    EPHOR_CHECKUP_HYPERCALL,
    EPHOR_CHECKUP_PORT,
    EPHOR_CHECKUP_FORWARDED_PORT,
    EPHOR_CHECKUP_MMIO,
    EPHOR_CHECKUP_TIMER_HALTED,
    EPHOR_CHECKUP_TIMER_BUSY,
    EPHOR_CHECKUP_STAGES,
};

struct ephor_checkup_mailbox {
    /* The loader writes these. */
    uint32_t round;
    uint32_t ping;

    /* The guest writes the rest. */
    uint32_t stage; /* after a round: EPHOR_CHECKUP_IDLE, or the stage that went wrong */
    uint32_t round_done;
    uint32_t pong;
    uint32_t reserved;
    uint64_t tsc;

    /* By how many TSC ticks the round's timer interrupts followed their deadlines. */
    int64_t least_delay;
    int64_t most_delay;
    int64_t lasting_delay; /* the slower timer stage's least, so that no stray SMI counts */
};

/* The hypervisor's dealings with the loader (include/ephor/control.h). */
#pragma once

#include "hypervisor/partition/partition.h"

/* loader_events.c */

/* Tells the loader that a partition has news. For any CPU that holds no run queue's lock. */
void loader_notify(const struct partition *partition);

/*
 * For the main vCPU. loader_wait() returns the events, or CALL_REPEAT if the vCPU is to sleep
 * first. loader_next_notice() returns a partition that has news, or EPHOR_LOADER_ID if none has.
 */
int64_t loader_wait(struct vcpu *vcpu, uint32_t mask, uint64_t deadline);
uint32_t loader_next_notice(void);

/* loader_failure.c */

bool loader_is_alive(void);

/*
 * How long a vCPU of the loader has been at one piece of work. It is counted in steps, so that a
 * pause of the whole machine, as under an emulator or in an SMI, is not taken for a hang.
 */
#define LOADER_WATCH_MS 1000

struct loader_watch {
    uint64_t last_step;
    unsigned steps;
};

/* Ends the loader if, at `time`, the vCPU has been at one piece of work for too long. */
void loader_check_stall(struct vcpu *vcpu, struct loader_watch *watch, uint64_t time);

/* Checks the main vCPU for a stall, before each entry. Returns when to check again. */
uint64_t loader_watch_main(struct vcpu *vcpu, uint64_t now);

/* Restarts the main vCPU's watch, because it has come back to wait for events. */
void loader_note_progress(const struct vcpu *vcpu);

/* Tells the loader of a crash, or the user if the loader is dead. */
void loader_report_crash(const struct partition *partition);

/* loader_service.c */

int64_t loader_create_service(struct partition *loader, uint64_t cpu,
                              const struct ephor_vcpu_state *state, uint64_t request_gpa);

/*
 * Has the loader serve a call for a guest's vCPU or its device model, on this CPU and at once.
 * Without a loader, `result` stays as it is. Afterwards the caller must select its vCPU again.
 */
void loader_ask(struct vcpu *vcpu, uint64_t number, const uint64_t arguments[4], int64_t *result);

/* Whether no service vCPU can still reach what the loader released before this flush epoch. */
bool loader_services_have_flushed(uint64_t epoch);

/* The hypervisor's dealings with the loader (include/ephor/control.h). */
#pragma once

#include "hypervisor/partition/partition.h"

/* loader_events.c */

/* As loader_post() in hypervisor/upcalls.h. */
void loader_notify(const struct partition *partition);

/* For its main vCPU. A wait returns the events, or CALL_REPEAT if the vCPU is to sleep first. */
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

/* Ends the loader if that has become too long by `time`. */
void loader_check_stall(struct vcpu *vcpu, struct loader_watch *watch, uint64_t time);

/* The same for its main vCPU, before each entry. Returns when to look again. */
uint64_t loader_watch_main(struct vcpu *vcpu, uint64_t now);

/* Its main vCPU has come back to wait, so the count starts anew. */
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

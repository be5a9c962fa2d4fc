/*
 * The control calls that a sandbox may make on its partition. None gives it more than that guest
 * has itself, and the hypervisor checks their contents as it would a snapshot's.
 */
#include "guest-loader/sandbox/guest_calls.h"

#include "ephor/debug.h"
#include "ephor/state.h"
#include "guest-loader/runtime/claim.h"
#include "guest-loader/runtime/wait.h"
#include "lib/control.h"

#define SIZE_FOLLOWS 0 /* the size is in the argument after the buffer */

enum effect {
    READS,   /* copies from the guest into the buffer */
    CHANGES, /* changes the guest */
    BUILDS,  /* changes the guest, which must not have run yet */
};

static const struct rule {
    enum ephor_control_call call;
    enum effect effect;
    unsigned buffer; /* the index of the argument that is a buffer, or 0 for none */
    size_t size;
} rules[] = {
    {EPHOR_CALL_MEMORY_READ, READS, 2, SIZE_FOLLOWS},
    {EPHOR_CALL_MEMORY_GATHER, READS, 3, (EPHOR_GATHER_PAGES * PAGE_SIZE)},
    {EPHOR_CALL_MEMORY_WRITE, CHANGES, 2, SIZE_FOLLOWS},
    {EPHOR_CALL_VCPU_GET, READS, 2, sizeof(struct ephor_vcpu_image)},
    {EPHOR_CALL_VCPU_SET, CHANGES, 2, sizeof(struct ephor_vcpu_image)},
    {EPHOR_CALL_VCPU_FIELDS, READS, 2, EPHOR_MAX_FIELDS * sizeof(uint64_t)},
    {EPHOR_CALL_DEBUG_STATUS, READS, 2, sizeof(struct ephor_debug_status)},
    {EPHOR_CALL_DEBUG_SET, CHANGES, 2, sizeof(struct ephor_debug)},
    {EPHOR_CALL_PC_GET, READS, 1, sizeof(struct ephor_pc_image)},
    {EPHOR_CALL_CLOCK_GET, READS, 1, sizeof(struct ephor_clock)},
    {EPHOR_CALL_CPUID_GET, READS, 1, sizeof(struct ephor_cpuid)},
    {EPHOR_CALL_CPUID_SET, BUILDS, 1, sizeof(struct ephor_cpuid)},
    {EPHOR_CALL_PC_SET, BUILDS, 1, sizeof(struct ephor_pc_image)},
    {EPHOR_CALL_PARTITION_PREPARE, BUILDS, 1, sizeof(struct ephor_vcpu_state)},
    {EPHOR_CALL_MEMORY_RELEASE, BUILDS, 0, 0},
    {EPHOR_CALL_MEMORY_SETTLE, BUILDS, 0, 0},
    {EPHOR_CALL_MEMORY_RESTORE, BUILDS, 0, 0},
};

static int64_t pass_on(const struct sandbox *box, const struct rule *rule, const uint64_t given[4])
{
    uint64_t arguments[] = {box->guest, given[1], given[2], given[3]};

    if (!box->guest || (rule->effect == CHANGES && !box->changes_guest) ||
        (rule->effect == BUILDS && !box->builds_guest))
        return EPHOR_E_DENIED;
    if (rule->call == EPHOR_CALL_MEMORY_RESTORE)
        arguments[3] = claim_total(); /* the bytes to leave free */
    if (rule->buffer) {
        size_t size = rule->size == SIZE_FOLLOWS ? given[rule->buffer + 1] : rule->size;

        arguments[rule->buffer] =
            (uintptr_t)sandbox_reach(box, given[rule->buffer], size, rule->effect == READS);
        if (!arguments[rule->buffer])
            return EPHOR_E_INVALID;
    }
    return WAIT_FOR_ANSWER(
        control_call(rule->call, arguments[0], arguments[1], arguments[2], arguments[3]));
}

int64_t guest_calls_serve(const struct sandbox *box, uint64_t call, const uint64_t arguments[4])
{
    for (size_t i = 0; i < ARRAY_SIZE(rules); i++) {
        if (rules[i].call == call)
            return pass_on(box, &rules[i], arguments);
    }
    return EPHOR_E_DENIED;
}

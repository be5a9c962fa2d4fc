/*
 * Who may reach what, worked out from nothing but the hypercalls and their results, by the rules in
 * include/ephor/. The hypervisor's nested tables and the vCPUs' TLBs are held against it.
 */
#pragma once

#include "tests/unit/core/fake_machine.h"

#define LEDGER_PARTITIONS 6
#define LEDGER_MAX_CALLS  200 /* in one run */

struct ledger_grant {
    uint64_t gpa;
    uint64_t pages; /* 0: free */
    unsigned link;
    bool writable;
    bool revoking;
};

/* Pages of another partition: a grant that is mapped, or some of the loader's RAM. */
struct ledger_loan {
    uint64_t gpa;
    uint64_t size;                   /* 0: ended */
    struct ledger_partition *lender; /* NULL once the grant has been revoked */
    uint64_t lender_gpa;
    const struct ledger_grant *grant;
    bool writable;
};

struct ledger_partition {
    bool exists;
    bool dying;
    uint64_t ram_size;
    uint64_t balloon_size;
    uint64_t privileges;
    uint64_t link_mask;
    struct ledger_link {
        struct ledger_partition *peer;
        unsigned back;
    } links[EPHOR_MAX_LINKS + 1]; /* the last is for what an old number has left behind */
    uint64_t generations[EPHOR_MAX_LINKS];
    struct ledger_grant grants[EPHOR_MAX_GRANTS];
    struct ledger_loan loans[LEDGER_MAX_CALLS];
    unsigned loan_count;
};

struct ledger_frame {
    struct ledger_partition *owner; /* NULL: free, or the hypervisor's */
    uint64_t gpa;
    bool is_scratch;
    bool is_released; /* to the balloon, but not yet free */
};

struct ledger {
    struct ledger_partition partitions[LEDGER_PARTITIONS];
    struct ledger_frame frames[FAKE_FRAMES];
};

extern struct ledger ledger;

/* Right after fake_start(). */
void isolation_reset(void);

/* Takes note of a call, and requires that one that succeeded was allowed. */
void isolation_note(const struct vcpu *caller, uint64_t number, const uint64_t arguments[4],
                    int64_t result);

/* In isolation_check.c. A page that goes to a guest must be in use, nobody's, and zeroed. */
void isolation_claim(struct ledger_partition *owner, const void *page, uint64_t gpa);

/* Also makes each vCPU in guest mode touch its first page and its loans, for the next check. */
void isolation_check(void);

/* Whenever a device model runs: it reaches only what its guest does, and pages of the loader's. */
void isolation_check_model(struct vcpu *model_vcpu);

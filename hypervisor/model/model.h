/*
 * A partition's device model (include/ephor/model.h).
 *
 * Each of the guest's vCPUs has a *model vCPU* beside it: a second VMCS or VMCB that moves from CPU
 * to CPU with it. So no register or TLB tag of a model is ever used for another partition.
 */
#pragma once

#include "ephor/model.h"
#include "ephor/msr.h"
#include "ephor/sandbox.h"
#include "hypervisor/vcpu/access.h"

struct model_exit;
struct partition;
struct ephor_share;

/* space.c. The first two are EPHOR_CALL_MODEL_MAP and _START, for the loader's main vCPU. */

int64_t model_map(struct partition *partition, const struct ephor_share *share, bool executable);
int64_t model_start(struct partition *partition, const struct ephor_model *start);

/* Call it once the partition's vCPUs have gone, and before its memory is freed. */
void model_destroy(struct partition *partition);

/* Updates the model's window from the guest's nested tables. Returns whether anything changed. */
bool model_renew_window(struct partition *partition);

/* request.c. All are for a guest's vCPU that is selected on this CPU. No lock may be held. */

/* Has the model carry out an access at once. Returns what it read, or `value` without a model. */
uint64_t model_forward(struct vcpu *vcpu, enum ephor_request_space space, uint64_t address,
                       unsigned size, bool write, uint64_t value);

/*
 * Makes a request with `data` in the exchange area, and copies the area back to `data`. Without a
 * model, `data` stays as it is.
 */
void model_exchange(struct vcpu *vcpu, enum ephor_request_space space, void *data, size_t size);

/* Passes the command that the loader has posted to the model. */
void model_take_command(struct vcpu *vcpu);

/* A state for 64-bit mode in ring 3, with interrupts on and no descriptor tables. */
struct ephor_vcpu_state model_user_state(uint64_t page_table);

/* msr.c, called like request.c. The first returns false for #GP; the second renews kvm-clock. */
bool model_access_msr(struct vcpu *vcpu, enum ephor_msr_action action, uint32_t msr,
                      uint64_t *value);
void model_publish_clock(struct vcpu *vcpu, enum ephor_msr_action action);

/* sandbox.c. The second is EPHOR_CALL_SANDBOX_RUN, for the loader's main vCPU. */

MUST_CHECK bool model_create_sandbox(struct partition *loader);
int64_t model_run_sandbox(struct vcpu *loader, struct ephor_sandbox *sandbox, uint64_t deadline,
                          bool is_new);

/* Whether a model vCPU can just go on. This also takes a machine check that caused its exit. */
bool model_was_interrupted(struct model_exit exit);

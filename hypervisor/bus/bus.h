/*
 * A guest's accesses to ports, and to addresses that are not RAM. They cannot fail: what no device
 * of the hypervisor claims goes to the device model. For the vCPU's own CPU, with no lock held.
 */
#pragma once

#include "ephor/model.h"
#include "lib/base.h"

struct partition;
struct vcpu;

/* `size` is 1, 2 or 4. */
uint32_t pc_port_read(struct vcpu *vcpu, uint16_t port, unsigned size);
void pc_port_write(struct vcpu *vcpu, uint16_t port, unsigned size, uint32_t value);

/* `size` is 1 to 8, and the access lies within one page. */
uint64_t pc_mmio_read(struct vcpu *vcpu, uint64_t gpa, unsigned size);
void pc_mmio_write(struct vcpu *vcpu, uint64_t gpa, unsigned size, uint64_t value);

/*
 * EPHOR_MODEL_ACCESS: an access to a device of the hypervisor. It forwards nothing, so the model's
 * lock may be held.
 */
int64_t pc_access_own(struct vcpu *vcpu, struct ephor_request request);

/* apic.c. A vCPU's access to its own local APIC, in either mode. False is for #GP. */

bool pc_apic_read(struct vcpu *vcpu, unsigned reg, uint64_t *value);
bool pc_apic_write(struct vcpu *vcpu, unsigned reg, uint64_t value);

/* Tells the I/O APIC that a vCPU has ended a level-triggered vector. */
void pc_end_level_interrupt(struct partition *partition, uint8_t vector);

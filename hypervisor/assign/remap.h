/*
 * The IOMMUs as a whole: their start, the remapping of interrupts, and their faults. Only the
 * loader's main vCPU starts them; the rest is for any CPU.
 */
#pragma once

#include "hypervisor/assign/iommu.h"
#include "hypervisor/memory/guest.h"
#include "lib/spinlock.h"

/* `driver` is NULL until remap_prepare(). Inside the lock, only the allocator's may be taken. */
extern struct iommu machine_iommu;
extern struct spinlock machine_iommu_lock;

/* EPHOR_CALL_IOMMU_PREPARE */
int64_t remap_prepare(const struct ephor_iommus *iommus);

/* Whether a physical range touches the registers of an IOMMU that could be prepared. */
bool remap_owns(uint64_t start, uint64_t end);

/* Before a device's first remap_interrupt(). False without memory. */
MUST_CHECK bool remap_admit(uint16_t requester);

/*
 * Lets one requester, and no other, raise a vector on an APIC; with `open` false, nobody. Returns
 * the message that it must send, which is a plain one while no IOMMU is enabled.
 */
struct ephor_msi remap_interrupt(uint16_t requester, uint8_t vector, uint8_t apic_id, bool open);

bool remap_take_fault(struct ephor_fault *fault);

/* A function's configuration space, or NULL. */
volatile uint8_t *remap_config_space(uint64_t requester);

/*
 * domain.c. Domains: the memory that a set of devices can reach. A domain does not share a
 * partition's nested tables, so it never holds a page that is only borrowed. Only for the loader's
 * main vCPU. Apart from pinned pages, nothing is ever taken out of a domain. It is freed whole,
 * once its last device has left it and the IOMMUs have been flushed. The calls return 0 or an
 * ephor_error.
 */

/* Whether the IOMMUs are prepared and have this domain, which is not EPHOR_DOMAIN_NONE. */
bool domain_exists(uint64_t number);

/* Whether a domain has no page table yet. */
bool domain_is_empty(unsigned number);

/* Maps whole pages at their own addresses. E_BUSY where the domain has other memory. */
int64_t domain_add_range(unsigned number, uint64_t hpa, uint64_t size);

/* Maps a guest's own RAM from `*gpa` on, and advances `*gpa`. E_AGAIN while there is more. */
int64_t domain_add_guest(unsigned number, const struct guest_memory *memory, uint64_t *gpa);

/*
 * For any CPU. Adds pages to the loader's domain at their own addresses, or takes them out, and
 * returns how many. It stops at a page that is there already, since that could go while in use.
 */
size_t domain_lend(const uint64_t *hpas, size_t count, bool adds);

/* Moves a device into a domain, or EPHOR_DOMAIN_NONE. If that fails, it is in none. */
int64_t domain_attach(uint64_t number, uint64_t requester);

/* Frees a domain's tables. False while a device is in the domain. */
MUST_CHECK bool domain_free(unsigned number);

/*
 * Domains: the memory that a set of devices can reach. Their page tables are their own, so that no
 * page that a partition has only borrowed is ever in one. Only for the loader's main vCPU.
 *
 * Nothing is ever taken out of a domain. It is freed whole, once its last device has left it and
 * the IOMMUs have been flushed. The calls return 0 or an ephor_error.
 */
#pragma once

#include "ephor/iommu.h"
#include "hypervisor/memory/guest.h"

/* Whether the IOMMUs are prepared and have this domain, which is not EPHOR_DOMAIN_NONE. */
bool domain_exists(uint64_t number);

/* Whether it has no page table yet. */
bool domain_is_empty(unsigned number);

/* Maps whole pages at their own addresses. E_BUSY where the domain has other memory. */
int64_t domain_add_range(unsigned number, uint64_t hpa, uint64_t size);

/* Maps a guest's own RAM from `*gpa` on, and moves that. E_AGAIN while there is more. */
int64_t domain_add_guest(unsigned number, const struct guest_memory *memory, uint64_t *gpa);

/* Moves a device into a domain, or EPHOR_DOMAIN_NONE. If that fails, it is in none. */
int64_t domain_attach(unsigned number, uint16_t requester);

/* False while a device is in it. */
MUST_CHECK bool domain_free(unsigned number);

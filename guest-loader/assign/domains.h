/* Starts the IOMMUs, and moves functions between their domains. Main vCPU only. */
#pragma once

#include "ephor/control.h"
#include "guest-loader/assign/fault.h"
#include "guest-loader/assign/inventory.h"

/*
 * Call before any driver or guest starts. Afterwards a function reaches only the memory that the
 * firmware reserved for it.
 */
void domains_start(void);

/* Why no IOMMU is in use, in words; or NULL. */
const char *domains_obstacle(void);

/* "VT-d" or "AMD-Vi", or NULL. */
const char *domains_kind(void);

/* Takes a fault from the IOMMUs' records. False if there is none. */
bool domains_take_fault(struct fault *fault);

/* Allocates a domain number. Returns EPHOR_DOMAIN_NONE if all are in use. */
unsigned domains_take(void);
void domains_give_back(unsigned domain);

/* Puts a function and its reserved memory into a domain. Returns 0 or an ephor_error. */
int64_t domains_enter(const struct real_function *real, unsigned domain);

/*
 * Moves a function back to its home domain. On return it no longer reaches the old domain's memory.
 */
void domains_leave(const struct real_function *real);

/* Puts a function into the loader's domain, and gets its message with EPHOR_CALL_DEVICE_CLAIM. */
int64_t domains_claim(uint16_t segment, uint16_t requester, struct ephor_msi *message);

/* Starts the IOMMUs, and moves functions between their domains. Main vCPU only. */
#pragma once

#include "ephor/control.h"
#include "guest-loader/assign/inventory.h"

/* Before any driver or guest. From then on a function reaches only what the firmware reserved. */
void domains_start(void);

/* Why no IOMMU is in use, in words; or NULL. */
const char *domains_obstacle(void);

/* "VT-d" or "AMD-Vi", or NULL. */
const char *domains_kind(void);

/* A number that is not in use, or EPHOR_DOMAIN_NONE. */
unsigned domains_take(void);
void domains_give_back(unsigned domain);

/* Puts a function and its reserved memory into a domain. Returns 0 or an ephor_error. */
int64_t domains_enter(const struct real_function *real, unsigned domain);

/* Takes it out again. When this returns, it no longer reaches that domain's memory. */
void domains_leave(const struct real_function *real);

/* EPHOR_CALL_DEVICE_CLAIM, with all that belongs to it. */
int64_t domains_claim(uint16_t segment, uint16_t requester, struct ephor_msi *message);

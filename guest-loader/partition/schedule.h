/* A partition's `cpus`, `exclusive`, `weight`, `cap` and `reserve`, for the hypervisor. */
#pragma once

#include "config/config.h"

/* Checks that the machine has the CPUs that `config` names, and the time that it reserves. */
MUST_CHECK bool schedule_check(const struct config_partition *config, struct config_error *error);

/* Gives a schedule that has passed schedule_check() to the hypervisor's partition `id`. */
MUST_CHECK bool schedule_apply(uint32_t id, const struct config_partition *config,
                               struct config_error *error);

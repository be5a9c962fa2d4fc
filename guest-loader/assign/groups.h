/* Isolation groups: the sets of functions that cannot be kept from each other. */
#pragma once

#include "guest-loader/assign/reserved.h"

/* Sets each function's `group`, from 0 in the order of first members. `ranges` may be NULL. */
void groups_find(const struct inventory *all, const struct reserved_range *ranges);

/* Whether a partition that has another function of the same group must have `real` too. */
bool groups_demand(const struct real_function *real);

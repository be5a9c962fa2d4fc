/* Isolation groups: the sets of functions that cannot be kept from each other. */
#pragma once

#include "guest-loader/assign/reserved.h"

/* Numbers them from 0, in the order of their first members. `ranges` is a list, or NULL. */
void groups_find(const struct inventory *all, const struct reserved_range *ranges);

/* Whether a partition that has another function of its group must have this one too. */
bool groups_demand(const struct real_function *real);

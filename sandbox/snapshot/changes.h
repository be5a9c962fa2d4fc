/* The pages of a running partition that have changed since the last round of a migration. */
#pragma once

#include "sandbox/api/migration.h"
#include "sandbox/snapshot/records.h"

/* Writes their records; at the first call, those of all pages. False after problem_set(). */
MUST_CHECK bool changes_send(const struct migration_exchange *exchange, struct records *records);

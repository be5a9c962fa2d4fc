/* The requests on the target of a migration. A function that returns false has set the problem. */
#pragma once

#include "sandbox/api/migration.h"
#include "sandbox/snapshot/contents.h"

bool receive_offer(struct migration_exchange *exchange, struct contents *contents,
                   struct records *records);
bool receive_round(struct migration_exchange *exchange, struct contents *contents,
                   struct records *records);

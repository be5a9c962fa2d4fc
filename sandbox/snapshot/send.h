/* The requests on the source of a migration. A function that returns false has set the problem. */
#pragma once

#include "sandbox/api/migration.h"
#include "sandbox/snapshot/contents.h"

bool send_offer(struct migration_exchange *exchange, struct contents *contents,
                struct records *records);
bool send_round(struct migration_exchange *exchange, struct records *records);
bool send_rest(struct migration_exchange *exchange, struct contents *contents,
               struct records *records);

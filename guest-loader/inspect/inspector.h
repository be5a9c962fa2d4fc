/* Has the inspector (sandbox/api/inspect.h) describe a partition. Main vCPU only. */
#pragma once

#include "sandbox/api/inspect.h"

/* Sets the inspector's memory aside, so that a crash has its report on a full machine too. */
void inspector_init(void);

/*
 * Starts the inspector afresh for the partition `id`, or for none with 0, so that it knows nothing
 * of the last one. Returns the exchange for the caller to fill in.
 */
struct inspect_exchange *inspector_begin(uint32_t id);

/*
 * Returns the inspector's text, with control characters replaced; or a line that says what failed.
 */
const char *inspector_ask(enum inspect_request request);

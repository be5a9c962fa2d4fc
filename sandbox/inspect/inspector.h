/* The parts of the inspector (sandbox/api/inspect.h). */
#pragma once

#include "sandbox/api/inspect.h"
#include "sandbox/inspect/print.h"

/* text.c. The first empties the exchange's text, and the second adds to that. */
void inspector_begin_text(struct inspect_exchange *exchange);
print_fn inspector_print;

/* crash.c */
void crash_describe(struct inspect_exchange *exchange);

/* commands.c. For any request from INSPECT_REGISTERS on. */
void commands_run(const struct inspect_exchange *exchange, enum inspect_request request);

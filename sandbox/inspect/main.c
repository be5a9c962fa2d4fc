/* The requests of the inspector (sandbox/api/inspect.h). */
#include "sandbox/api/exit_kinds.h"
#include "sandbox/inspect/exits.h"
#include "sandbox/inspect/inspector.h"
#include "sandbox/runtime/program.h"

uint32_t program_serve(unsigned request, void *data)
{
    struct inspect_exchange *exchange = data;
    const struct ephor_trace_record *record = &exchange->record;

    inspector_begin_text(exchange);
    if (request == INSPECT_CRASH)
        crash_describe(exchange);
    else if (request == INSPECT_EXIT)
        inspector_print("%s: %s", exit_kind_name(record->kind),
                        exits_describe(record, exchange->is_amd).text);
    else
        commands_run(exchange, request);
    return 0;
}

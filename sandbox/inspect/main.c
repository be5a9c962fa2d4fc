/* The requests of the inspector (sandbox/api/inspect.h). */
#include "lib/format.h"
#include "sandbox/api/exit_kinds.h"
#include "sandbox/inspect/exits.h"
#include "sandbox/inspect/inspector.h"
#include "sandbox/runtime/program.h"

static char *text;
static size_t length;

void inspector_print(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    length += format_list(text + length, INSPECT_TEXT_SIZE - length, pattern, arguments);
    va_end(arguments);
}

uint32_t program_serve(unsigned request, void *data)
{
    struct inspect_exchange *exchange = data;
    const struct ephor_trace_record *record = &exchange->record;

    text = exchange->text;
    length = 0;
    if (request == INSPECT_CRASH)
        crash_describe(exchange);
    else if (request == INSPECT_EXIT)
        inspector_print("%s: %s", exit_kind_name(record->kind),
                        exits_describe(record, exchange->is_amd).text);
    else
        commands_run(exchange, request);
    return 0;
}

/* The one sandbox in which the inspector runs. */
#include "guest-loader/inspect/inspector.h"

#include "guest-loader/runtime/machine.h"
#include "guest-loader/sandbox/sandbox.h"
#include "lib/format.h"

extern const struct sandbox_program inspect_program;

static const struct sandbox_kind kind = {
    .name = "inspector",
    .program = &inspect_program,
    .exchange_size = sizeof(struct inspect_exchange),
    .patience_ms = 1000,
    .never_yields = true,
};

static struct sandbox box;

/*
 * Reopening frees the sandbox's memory just before taking as much again, so it works on a full
 * machine.
 */
struct inspect_exchange *inspector_begin(uint32_t id)
{
    static struct inspect_exchange unused;
    struct inspect_exchange *exchange = sandbox_open(&box, &kind) ? box.exchange : &unused;

    box.guest = id;
    exchange->is_amd = machine_is_amd();
    exchange->address_bits = machine->address_bits;
    return exchange;
}

void inspector_init(void)
{
    inspector_begin(0);
}

const char *inspector_ask(enum inspect_request request)
{
    static char failure[sizeof(box.failure) + sizeof("error: \n")];
    struct inspect_exchange *exchange = box.exchange;

    box.changes_guest = request == INSPECT_NMI;
    if (sandbox_ask(&box, request) >= 0)
        return sandbox_clean_text(exchange->text, sizeof(exchange->text), request != INSPECT_EXIT);
    format(failure, sizeof(failure), "error: %s\n", box.failure);
    return failure;
}

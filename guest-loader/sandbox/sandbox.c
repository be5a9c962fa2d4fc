/* Loads sandbox programs, runs them, and ends those that fault or hang. */
#include "guest-loader/sandbox/sandbox.h"

#include "guest-loader/random/random.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/sandbox/guest_calls.h"
#include "lib/format.h"
#include "lib/string.h"

#define CALL_SIZE 3 /* of VMCALL and VMMCALL */

#define LINE_BYTES_PER_MS 11 /* at 115200 baud */

/* The pages below the stack are not mapped. */
#define STACK_END (SANDBOX_ADDRESS + 16 * MIB)

/* The sandbox whose translations are in the TLB of the hypervisor's vCPU for sandboxes. */
static const struct sandbox *last_run;

bool sandbox_fail(struct sandbox *box, const char *what)
{
    if (!box->failure[0])
        format(box->failure, sizeof(box->failure), "the %s failed: %s", box->kind->name, what);
    return false;
}

static bool has_memory(struct sandbox *box, bool success)
{
    return success || sandbox_fail(box, hypercall_error_text(EPHOR_E_NO_MEMORY));
}

bool sandbox_lend(struct sandbox *box, const void *data, size_t size, bool writable)
{
    return has_memory(box, sandbox_space_map(&box->space, (uintptr_t)data, data, size,
                                             writable ? SANDBOX_WRITE : SANDBOX_READ));
}

void *sandbox_allocate(struct sandbox *box, size_t size)
{
    void *memory = sandbox_space_allocate(&box->space, size);

    return has_memory(box, memory) && sandbox_lend(box, memory, size, true) ? memory : NULL;
}

static bool load(struct sandbox_space *space, const struct sandbox_program *program)
{
    const uint8_t *code = (const uint8_t *)program;
    size_t code_size = program->code_end - SANDBOX_ADDRESS;
    size_t constants_size = program->constants_end - program->code_end;
    size_t variables_size = program->variables_end - program->constants_end;
    uint8_t *stack = sandbox_space_allocate(space, SANDBOX_STACK_SIZE + variables_size);
    uint8_t *variables;

    if (!stack)
        return false;
    variables = stack + SANDBOX_STACK_SIZE;
    memcpy(variables, code + code_size + constants_size,
           program->data_end - program->constants_end);
    random_unique(variables + (program->stack_canary - program->constants_end), sizeof(uint64_t),
                  clock_wall_ns());
    return sandbox_space_map(space, SANDBOX_ADDRESS, code, code_size, SANDBOX_EXECUTE) &&
           sandbox_space_map(space, program->code_end, code + code_size, constants_size,
                             SANDBOX_READ) &&
           sandbox_space_map(space, program->constants_end, variables, variables_size,
                             SANDBOX_WRITE) &&
           sandbox_space_map(space, STACK_END - SANDBOX_STACK_SIZE, stack, SANDBOX_STACK_SIZE,
                             SANDBOX_WRITE);
}

bool sandbox_open(struct sandbox *box, const struct sandbox_kind *kind)
{
    sandbox_close(box);
    box->kind = kind;
    if (has_memory(box, load(&box->space, kind->program)))
        box->exchange = sandbox_allocate(box, kind->exchange_size);
    return box->exchange;
}

void sandbox_close(struct sandbox *box)
{
    if (last_run == box)
        last_run = NULL;
    sandbox_space_clear(&box->space);
    *box = (struct sandbox){0};
}

const char *sandbox_output(struct sandbox *box, uint64_t address, uint64_t size)
{
    if (size / LINE_BYTES_PER_MS > box->patience_ms) {
        sandbox_fail(box, "it prints without end");
        return NULL;
    }
    box->patience_ms -= size / LINE_BYTES_PER_MS;
    return sandbox_reach(box, address, size, false);
}

static int64_t serve(struct sandbox *box)
{
    const uint64_t *gprs = box->registers.gprs;
    const uint64_t arguments[] = {gprs[EPHOR_RDI], gprs[EPHOR_RSI], gprs[EPHOR_RDX],
                                  gprs[EPHOR_RCX]};
    uint64_t call = gprs[EPHOR_RAX];

    if (call >= EPHOR_CALL_PARTITION_CREATE)
        return guest_calls_serve(box, call, arguments);
    return box->kind->serve ? box->kind->serve(box, call, arguments) : EPHOR_E_UNKNOWN;
}

static void fail_at_rip(struct sandbox *box, int64_t end)
{
    char what[64];

    if (end == EPHOR_SANDBOX_INTERRUPTED)
        format(what, sizeof(what), "it hung at 0x%lx", box->registers.rip);
    else if (end == EPHOR_SANDBOX_STRAYED)
        format(what, sizeof(what), "forbidden instruction at 0x%lx", box->registers.rip);
    else
        format(what, sizeof(what), "exception %ld at 0x%lx", end, box->registers.rip);
    sandbox_fail(box, what);
}

/* Time is counted in steps, so that a pause of the whole machine is not taken for a hang. */
static void count_step(struct sandbox *box)
{
    if (box->patience_ms-- == 0)
        fail_at_rip(box, EPHOR_SANDBOX_INTERRUPTED);
    else if (box->kind->never_yields)
        wait_keep_up();
    else
        wait_pace();
}

int64_t sandbox_ask(struct sandbox *box, unsigned request)
{
    struct ephor_sandbox *registers = &box->registers;
    uint64_t step_end = clock_after_ms(1);

    box->patience_ms = box->kind->patience_ms;
    *registers = (struct ephor_sandbox){
        .gprs = {[EPHOR_RDI] = request,
                 [EPHOR_RSI] = (uintptr_t)box->exchange,
                 [EPHOR_RDX] = hypercall_is_vmmcall,
                 [EPHOR_RSP] = STACK_END - sizeof(void *)}, /* as after a call */
        .rip = box->kind->program->entry,
        .page_table = (uintptr_t)box->space.top_table,
    };
    while (!box->failure[0]) {
        int64_t end = control_sandbox_run(registers, step_end, last_run != box);

        last_run = box;
        if (end == EPHOR_SANDBOX_CALLED && registers->gprs[EPHOR_RAX] == SANDBOX_REPLY)
            return (uint32_t)registers->gprs[EPHOR_RDI];
        if (end == EPHOR_SANDBOX_CALLED) {
            registers->rip += CALL_SIZE;
            registers->gprs[EPHOR_RAX] = (uint64_t)serve(box);
        } else if (end != EPHOR_SANDBOX_INTERRUPTED) {
            fail_at_rip(box, end);
        }
        if (clock_now() >= step_end) {
            count_step(box);
            step_end = clock_after_ms(1);
        }
    }
    return EPHOR_E_STATE;
}

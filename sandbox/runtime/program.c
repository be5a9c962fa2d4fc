/* The start of every sandbox program, and its way out to the loader. */
#include "sandbox/runtime/program.h"

#include "lib/control.h"
#include "lib/hypercall_instruction.h"
#include "lib/stack_protector.h"

/* From program.ld. */
extern const char code_end[], constants_end[], data_end[], variables_end[];

void program_start(unsigned request, void *exchange, bool vmmcall);

static bool uses_vmmcall;

static const struct sandbox_program header __attribute__((section(".header"), used)) = {
    .entry = (uintptr_t)program_start,
    .code_end = (uintptr_t)code_end,
    .constants_end = (uintptr_t)constants_end,
    .data_end = (uintptr_t)data_end,
    .variables_end = (uintptr_t)variables_end,
    .stack_canary = (uintptr_t)&stack_canary,
};

int64_t program_call(unsigned call, uint64_t first, uint64_t second, uint64_t third)
{
    return hypercall_by(uses_vmmcall, call, first, second, third, 0);
}

int64_t control_call(enum ephor_control_call call, uint64_t first, uint64_t second, uint64_t third,
                     uint64_t fourth)
{
    return hypercall_by(uses_vmmcall, call, first, second, third, fourth);
}

void program_start(unsigned request, void *exchange, bool vmmcall)
{
    uses_vmmcall = vmmcall;
    program_call(SANDBOX_REPLY, program_serve(request, exchange), 0, 0);
}

/*
 * A boot sandbox that a kernel has taken over: it does what a command line of the form
 * "escape NUMBER ARGUMENT" asks. tests/system/test_sandbox.py has the numbers.
 */
#include "sandbox/runtime/program.h"

uint32_t serve_honestly(unsigned request, void *data);
#define program_serve serve_honestly
#include "sandbox/boot/main.c" /* NOLINT(bugprone-suspicious-include) */
#undef program_serve

#include "lib/control.h"
#include "lib/parse.h"
#include "lib/string.h"
#include "lib/x86.h"

#define LOADER_CODE 0x10000

static void use_instruction(uint64_t number)
{
    static const struct PACKED {
        uint32_t offset;
        uint16_t selector;
    } gate_in_ldt = {0, 7};

    /* clang-format off */
    switch (number) {
    case 0: inb(0x71); break;
    case 1: outb(0xcf9, 6); break;
    case 2: __asm__ volatile("cli"); break;
    case 3: __asm__ volatile("hlt"); break;
    case 4: rdmsr(0x10); break;
    case 5: write_cr3(0); break;
    case 6: __asm__ volatile("syscall"); break;
    case 7: __asm__ volatile("sysenter"); break;
    case 8: __asm__ volatile("int $0x80"); break;
    case 9: __asm__ volatile("lcall *%0" : : "m"(gate_in_ldt)); break;
    case 10: __asm__ volatile("fldz"); break;
    case 11: __asm__ volatile("movq %%mm0, %%rax" : : : "rax"); break;
    case 12: __asm__ volatile("movq %%xmm0, %%rax" : : : "rax"); break;
    case 13: __asm__ volatile("pushfq; orl $0x100, (%%rsp); popfq; nop" : : : "cc"); break;
    default: cpuid(0, 0); break;
    }
    /* clang-format on */
}

/* Counts the calls of any number, on any of the first partitions, that are not refused. */
static unsigned count_allowed_calls(void *buffer)
{
    unsigned allowed = 0;

    for (unsigned call = SANDBOX_FIRST_OWN_CALL; call < 0x2200; call++) {
        for (unsigned id = 0; id < 3 && call % 0x100 < 0x30; id++)
            allowed += control_call(call, id, 0, (uintptr_t)buffer, 1) >= 0;
    }
    return allowed;
}

static uint32_t escape(struct boot_exchange *exchange, uint64_t number, uint64_t argument)
{
    uint8_t code_on_stack[] = {0xc3};

    switch (number) {
    case 0:
        (void)*(volatile const uint8_t *)argument;
        break;
    case 1:
        *(volatile uint8_t *)(argument ? (const void *)escape : exchange->program.data) = 0;
        break;
    case 2:
        __asm__ volatile("call *%0"
                         :
                         : "r"(argument ? exchange->program.data : code_on_stack)
                         : "memory");
        break;
    case 3:
        for (;;) {
            if (argument)
                program_call(SANDBOX_FIRST_OWN_CALL, 0, 0, 0);
        }
    case 4:
        use_instruction(argument);
        break;
    case 5:
        format(exchange->problem, sizeof(exchange->problem), "%u calls were allowed",
               count_allowed_calls(exchange));
        return BOOT_BAD_SETTING;
    case 6:
        exchange->pieces[0] =
            (struct boot_piece){argument ? (uintptr_t)exchange : LOADER_CODE, 8 * PAGE_SIZE, 0};
        return BOOT_DONE;
    default:
        memset(exchange->problem, 'x', sizeof(exchange->problem));
        memcpy(exchange->problem, "\033[2J\n[loader]", sizeof("\033[2J\n[loader]") - 1);
        return BOOT_BAD_SETTING;
    }
    format(exchange->problem, sizeof(exchange->problem), "it has got away with that");
    return BOOT_BAD_SETTING;
}

uint32_t program_serve(unsigned request, void *data)
{
    struct boot_exchange *exchange = data;
    uint32_t reply = serve_honestly(request, exchange);
    const char *words = exchange->program.arguments;
    uint64_t number;
    uint64_t argument;

    if (request == BOOT_PLAN && parse_word(&words, "escape ") && parse_number(&words, &number) &&
        parse_word(&words, " ") && parse_number(&words, &argument))
        return escape(exchange, number, argument);
    return reply;
}

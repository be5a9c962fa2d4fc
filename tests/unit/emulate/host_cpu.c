/* Copies an instruction into an executable page, and jumps there and back. */
#include "tests/unit/emulate/host_cpu.h"

#include <setjmp.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>

#include "tests/unit/unit.h"

struct host_registers host_state;
uint8_t *host_code;
uint64_t host_stack_pointer;

void host_enter(void);
void host_return(void);

__asm__(".macro each_register load\n"
        ".set at, 0\n"
        ".irp reg, rax,rcx,rdx,rbx,rsp,rbp,rsi,rdi,r8,r9,r10,r11,r12,r13,r14,r15\n"
        "  .if \\load; mov host_state+at(%rip), %\\reg\n"
        "  .else; mov %\\reg, host_state+at(%rip); .endif\n"
        "  .set at, at + 8\n"
        ".endr\n"
        ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n"
        "  .if \\load; vmovdqu host_state+136+32*\\n(%rip), %ymm\\n\n"
        "  .else; vmovdqu %ymm\\n, host_state+136+32*\\n(%rip); .endif\n"
        ".endr\n"
        ".endm\n"
        ".pushsection .text\n"
        "host_enter:\n"
        "  .irp reg, rbx,rbp,r12,r13,r14,r15; push %\\reg; .endr\n"
        "  mov %rsp, host_stack_pointer(%rip)\n"
        "  push host_state+128(%rip); popf\n"
        "  each_register 1\n"
        "  jmp *host_code(%rip)\n"
        "host_return:\n"
        "  each_register 0\n"
        "  mov host_stack_pointer(%rip), %rsp\n"
        "  pushf; pop host_state+128(%rip)\n"
        "  cld; vzeroupper\n"
        "  .irp reg, r15,r14,r13,r12,rbp,rbx; pop %\\reg; .endr\n"
        "  ret\n"
        ".popsection\n");

static sigjmp_buf escape;

static void on_signal(int number)
{
    siglongjmp(escape, number);
}

static void set_up(void)
{
    static uint8_t stack[256 * KIB];

    host_code = mmap(NULL, PAGE_SIZE, PROT_READ | PROT_WRITE | PROT_EXEC,
                     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert_true(host_code != MAP_FAILED);
    assert_int_equal(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof(stack)}, NULL), 0);
}

int host_cpu_run(const uint8_t *code, unsigned length, struct host_registers *registers)
{
    static const uint8_t jump_by_next_word[] = {0xff, 0x25, 0, 0, 0, 0};
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_ONSTACK | SA_NODEFER};
    uintptr_t back = (uintptr_t)host_return;
    int signal;

    if (!host_code)
        set_up();
    sigaction(SIGFPE, &action, NULL);
    sigaction(SIGILL, &action, NULL);
    memcpy(host_code, code, length);
    memcpy(host_code + length, jump_by_next_word, sizeof(jump_by_next_word));
    memcpy(host_code + length + sizeof(jump_by_next_word), &back, sizeof(back));
    host_state = *registers;
    signal = sigsetjmp(escape, false);
    if (signal)
        return signal;
    host_enter();
    *registers = host_state;
    return 0;
}

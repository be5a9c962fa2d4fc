; void fiber_change_stack(void **from, void *to): saves the callee-saved registers, switches stacks.

global fiber_change_stack

section .text
bits 64
fiber_change_stack:
    push rbx
    push rbp
    push r12
    push r13
    push r14
    push r15
    mov [rdi], rsp
    mov rsp, rsi
    pop r15
    pop r14
    pop r13
    pop r12
    pop rbp
    pop rbx
    ret

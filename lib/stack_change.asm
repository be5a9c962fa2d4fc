; stack_change() of lib/stack_change.h: saves the callee-saved registers, and switches stacks.

global stack_change

section .text
bits 64
stack_change:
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

; void task_switch(void **from, void *to): changes stacks, and keeps what a C function must keep.

global task_switch

section .text
bits 64
task_switch:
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

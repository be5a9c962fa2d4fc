; The way into the kernel and out of it. See trap.h.

VECTOR_COUNT        equ 256
STUB_SIZE           equ 16
VECTOR_DB           equ 1
VECTOR_NMI          equ 2
WITH_ERROR_CODE     equ 0x60227d00          ; a bit for each exception with an error code
RING_MASK           equ 3

extern trap_handle, kernel_stack_top
global trap_stubs, trap_return, trap_idle

section .text
bits 64

align STUB_SIZE
trap_stubs:
%assign vector 0
%rep VECTOR_COUNT
%if vector == VECTOR_NMI
    iretq
%elif vector == VECTOR_DB
    jmp debug_trap
%else
%if vector >= 32 || (WITH_ERROR_CODE >> (vector & 31) & 1) == 0
    push 0
%endif
    push vector
    jmp save_registers
%endif
align STUB_SIZE
%assign vector vector + 1
%endrep

; With MOV SS, a task can put off a debug trap until it has entered the kernel.
debug_trap:
    test byte [rsp + 8], RING_MASK
    jnz .from_task
    iretq
.from_task:
    push 0
    push VECTOR_DB

%macro for_each 2-*
%define %%instruction %1
%rep %0 - 1
%rotate 1
    %%instruction %1
%endrep
%endmacro

save_registers:
    for_each push, rax, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15
    cld
    mov rdi, rsp
    mov esp, kernel_stack_top
    call trap_handle
    mov rdi, rax

trap_return:
    mov rsp, rdi
    for_each pop, r15, r14, r13, r12, r11, r10, r9, r8, rbp, rdi, rsi, rdx, rcx, rbx, rax
    add rsp, 16                             ; the vector and the error code
    iretq

trap_idle:
    hlt
    jmp trap_idle

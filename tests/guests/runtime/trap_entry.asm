; Builds a struct trap_frame for every vector, and enters ring 3.

STUB_SIZE          equ 16
VECTOR_USER_RETURN equ 31
SELECTOR_USER_DATA equ 0x23
SELECTOR_USER_CODE equ 0x2b
WITH_ERROR_CODE    equ 1 << 8 | 0x1f << 10 | 1 << 17 | 1 << 21

extern trap_dispatch
global trap_stubs, trap_enter_user

section .text
align STUB_SIZE
trap_stubs:
%assign vector 0
%rep 256
    align STUB_SIZE
%if vector >= 32 || (WITH_ERROR_CODE >> (vector & 31)) & 1 == 0
    push 0
%endif
    push vector
    jmp near common_entry
%assign vector vector + 1
%endrep

%macro for_each 2-*
%define %%instruction %1
%rep %0 - 1
    %rotate 1
    %%instruction %1
%endrep
%endmacro

common_entry:
    for_each push, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax
    cld
    mov rdi, rsp
    call trap_dispatch
    for_each pop, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11
    add rsp, 16
    iretq

; void trap_enter_user(void (*function)(void), void *stack_top)
trap_enter_user:
    push SELECTOR_USER_DATA
    push rsi
    pushfq
    push SELECTOR_USER_CODE
    push .user
    iretq
.user:
    call rdi
    int VECTOR_USER_RETURN

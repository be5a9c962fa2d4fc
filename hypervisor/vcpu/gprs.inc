; What the entry code of both back ends shares. In a struct vcpu, each general register lies at 8
; times its number. RAX, RSP and RDI are left to the caller.

GPR_RAX equ 0 * 8
GPR_RDI equ 7 * 8

VCPU_HOST_WORD equ 16 * 8

%macro for_each_gpr 1
    %1 rcx, 1
    %1 rdx, 2
    %1 rbx, 3
    %1 rbp, 5
    %1 rsi, 6
    %1 r8, 8
    %1 r9, 9
    %1 r10, 10
    %1 r11, 11
    %1 r12, 12
    %1 r13, 13
    %1 r14, 14
    %1 r15, 15
%endmacro

; Both with RDI at the struct vcpu.
%macro load_gpr 2
    mov %1, [rdi + %2 * 8]
%endmacro

%macro store_gpr 2
    mov [rdi + %2 * 8], %1
%endmacro

; After an exit: overwrites the return addresses that the guest has left in the CPU's predictor.
extern mitigations

%macro fill_return_stack 0
    cmp byte [rel mitigations], 0
    je %%done
%rep 32
    call $ + 6
    int3                                ; where a mispredicted return ends
%endrep
    add rsp, 32 * 8
    lfence
%%done:
%endmacro

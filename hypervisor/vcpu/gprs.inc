; What the entry code of both back ends shares. In a struct vcpu, the general registers lie in the
; order of their numbers. RAX, RSP and RDI are left to the caller.

GPR_RAX equ 0x280
GPR_RDI equ GPR_RAX + 7 * 8

VCPU_HOST_WORD equ GPR_RAX + 16 * 8
VCPU_DEFENCES  equ VCPU_HOST_WORD + 8

; From include/ephor/defences.h.
DEFENCE_VERW      equ 1 << 1
DEFENCE_EXIT_IBPB equ 1 << 2
DEFENCE_EXIT_BHB  equ 1 << 3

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
    mov %1, [rdi + GPR_RAX + %2 * 8]
%endmacro

%macro store_gpr 2
    mov [rdi + GPR_RAX + %2 * 8], %1
%endmacro

; After an exit: a CPU that guesses wrongly in root mode must find no value that the guest chose.
%macro clear_gpr 2
    xor %1, %1
%endmacro

; After an exit: overwrites the return addresses that the guest has left in the CPU's predictor.
%macro fill_return_stack 0
%rep 32
    call $ + 6
    int3                                ; where a mispredicted return ends
%endrep
    add rsp, 32 * 8
    lfence
%endmacro

extern mitigations_selector

; Loads the guest's registers but RAX. With the vCPU's DEFENCE_VERW it then clears the CPU's buffers,
; so nothing but the entry may follow. Only a VERW from memory does that.
%macro load_gprs_and_clear_buffers 0
    test byte [rdi + VCPU_DEFENCES], DEFENCE_VERW
    for_each_gpr load_gpr
    mov rdi, [rdi + GPR_RDI]
    jz %%done
    verw [rel mitigations_selector]
%%done:
%endmacro

; Into a guest and out again, on VT-x. vmx_enter() in vmx.h is the way here from C.

%include "hypervisor/vcpu/gprs.inc"

HOST_RSP       equ 0x6c14
EXIT_REASON    equ 0x4402
REASON_REFUSED equ 0xffff

; Enough for the cores before Alder Lake. Later ones have BHI_DIS_S instead.
HISTORY_ROUNDS equ 5
HISTORY_JUMPS  equ 5

extern __x86_return_thunk

section .text

%macro load_guest_registers 0
    mov rax, [rdi + GPR_RAX]
    load_gprs_and_clear_buffers
%endmacro

%macro store_guest_registers 0
    push rdi
    mov rdi, [rsp + 8]
    pop qword [rdi + GPR_RDI]
    mov [rdi + GPR_RAX], rax
    for_each_gpr store_gpr
%endmacro

; RDI is the struct vcpu, and RSI returns the exit's reason. Only RDI and RBP are kept.
global vmx_world_switch
vmx_world_switch:
    push rbp
    push rdi
    cmp rsp, [rdi + VCPU_HOST_WORD]
    jne .new_stack
.resume:
    load_guest_registers
    vmresume
.refused:
    mov esi, REASON_REFUSED
    jmp vmx_return

    ; The host word is the VMCS's HOST_RSP, or 0 until the VMCS has been launched on this CPU.
.new_stack:
    mov eax, HOST_RSP
    vmwrite rax, rsp
    cmp qword [rdi + VCPU_HOST_WORD], 0
    mov [rdi + VCPU_HOST_WORD], rsp
    jne .resume
    load_guest_registers
    vmlaunch
    jmp .refused

; The exits of a vCPU that has no defences.
global vmx_exit_point
vmx_exit_point:
    store_guest_registers
read_reason:
    mov eax, EXIT_REASON
    vmread rsi, rax
vmx_return:
    pop rdi
    pop rbp
    jmp __x86_return_thunk

global vmx_defended_exit_point
vmx_defended_exit_point:
    store_guest_registers
    for_each_gpr clear_gpr
    test byte [rdi + VCPU_DEFENCES], DEFENCE_EXIT_BHB
    jz .returns
    mov ecx, HISTORY_ROUNDS
    call overwrite_history
.returns:
    fill_return_stack
    jmp read_reason

; Pushes the guest's branches out of the branch history, with as many taken branches as Intel asks for
; in "Branch History Injection and Intra-mode Branch Target Injection". The calls keep the CPU from
; treating them as a loop, which would leave the history alone.
align 64
overwrite_history:
    call .round
    jmp __x86_return_thunk
align 64
.round:
    mov eax, HISTORY_JUMPS
.jump:
    jmp .count
    int3
.count:
    sub eax, 1
    jnz .jump
    sub ecx, 1
    jnz overwrite_history
    jmp __x86_return_thunk

; Into a guest and out again, on VT-x. vmx_enter() in vmx.h is the way here from C.

%include "hypervisor/vcpu/gprs.inc"

HOST_RSP       equ 0x6c14
EXIT_REASON    equ 0x4402
REASON_REFUSED equ 0xffff

section .text

%macro load_guest_registers 0
    mov rax, [rdi + GPR_RAX]
    for_each_gpr load_gpr
    mov rdi, [rdi + GPR_RDI]
%endmacro

; RDI is the struct vcpu, and RAX returns the exit's reason. Only RDI and RBP are kept.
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
    mov eax, REASON_REFUSED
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

global vmx_exit_point
vmx_exit_point:
    push rdi
    mov rdi, [rsp + 8]
    pop qword [rdi + GPR_RDI]
    mov [rdi + GPR_RAX], rax
    for_each_gpr store_gpr
    fill_return_stack
    mov eax, EXIT_REASON
    vmread rax, rax
vmx_return:
    pop rdi
    pop rbp
    ret

; Into a guest and out again, on VT-x.

%include "hypervisor/vcpu/gprs.inc"

extern vmx_handle_exit

HOST_RSP equ 0x6c14

section .text

%macro load_guest_registers 0
    mov rax, [rdi + GPR_RAX]
    for_each_gpr load_gpr
    mov rdi, [rdi + GPR_RDI]
%endmacro

; bool vmx_loop(struct vcpu *vcpu, bool launched)
global vmx_loop
vmx_loop:
    save_host_registers
    push rdi
    mov eax, HOST_RSP
    vmwrite rax, rsp
    test sil, sil
    jnz vmx_resume
    load_guest_registers
    vmlaunch
    jmp vmx_failed

global vmx_exit_point
vmx_exit_point:
    push rdi
    mov rdi, [rsp + 8]
    pop qword [rdi + GPR_RDI]
    mov [rdi + GPR_RAX], rax
    for_each_gpr store_gpr
    fill_return_stack
    lea rbp, [rsp + 8 + SAVED_SIZE]
    call vmx_handle_exit
    test al, al
    jz vmx_finished
    mov rdi, [rsp]
vmx_resume:
    load_guest_registers
    vmresume
vmx_failed:
    xor eax, eax
    jmp vmx_return
vmx_finished:
    mov eax, 1
vmx_return:
    pop rdi
    restore_host_registers
    ret

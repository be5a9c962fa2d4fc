; Into a guest and out again, on AMD-V. svm_enter() in svm.h is the way here from C.

%include "hypervisor/vcpu/gprs.inc"

section .text

; RDI is the struct vcpu, whose host word is the VMCB's physical address. The guest's RAX and RSP
; are in the VMCB. Only RDI and RBP are kept, and GIF is clear on return.
global svm_world_switch
svm_world_switch:
    ; Real interrupts cause an exit only if the host's IF is set. GIF holds them back until then.
    clgi
    sti
    push rbp
    push rdi
    mov rax, [rdi + VCPU_HOST_WORD]
    for_each_gpr load_gpr
    mov rdi, [rdi + GPR_RDI]
    vmrun
    cli
    mov rax, rdi
    pop rdi
    mov [rdi + GPR_RDI], rax
    for_each_gpr store_gpr
    fill_return_stack
    pop rbp
    ret

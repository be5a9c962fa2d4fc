; Into a guest and out again, on AMD-V. The guest's RAX and RSP are in the VMCB.

%include "hypervisor/vcpu/gprs.inc"

extern svm_handle_exit

section .text

; void svm_loop(struct vcpu *vcpu, uint64_t vmcb_hpa)
global svm_loop
svm_loop:
    save_host_registers
    push rsi
    push rsi                            ; twice, to keep the stack aligned
    push rdi
.enter:
    ; Real interrupts cause an exit only if the host's IF is set. GIF holds them back until then.
    clgi
    sti
    mov rdi, [rsp]
    mov rax, [rsp + 8]
    for_each_gpr load_gpr
    mov rdi, [rdi + GPR_RDI]
    vmrun
    cli
    mov rax, rdi
    mov rdi, [rsp]
    mov [rdi + GPR_RDI], rax
    for_each_gpr store_gpr
    fill_return_stack
    lea rbp, [rsp + 24 + SAVED_SIZE]
    call svm_handle_exit
    test al, al
    jnz .enter

    stgi
    add rsp, 24
    restore_host_registers
    ret

; Into a guest and out again, on AMD-V. svm_enter() in svm.h is the way here from C.

%include "hypervisor/vcpu/gprs.inc"

MSR_PRED_CMD  equ 0x49
PRED_CMD_IBPB equ 1

section .text

%macro run_and_store_registers 0
    vmrun
    cli
    mov rax, rdi
    pop rdi
    mov [rdi + GPR_RDI], rax
    for_each_gpr store_gpr
%endmacro

; RDI is the struct vcpu, whose host word is the VMCB's physical address. The guest's RAX and RSP
; are in the VMCB. Only RDI and RBP are kept, and GIF is clear on return.
global svm_world_switch
svm_world_switch:
    ; Real interrupts cause an exit only if the host's IF is set. GIF holds them back until then.
    clgi
    sti
    push rbp
    push rdi
    cmp byte [rdi + VCPU_DEFENCES], 0
    jne .defended
    mov rax, [rdi + VCPU_HOST_WORD]
    for_each_gpr load_gpr
    mov rdi, [rdi + GPR_RDI]
    run_and_store_registers
    pop rbp
    ret

.defended:
    ; On Zen 1, a division by zero would show the guest the last quotient.
    xor edx, edx
    mov eax, 1
    div eax
    mov rax, [rdi + VCPU_HOST_WORD]
    load_gprs_and_clear_buffers
    run_and_store_registers
    for_each_gpr clear_gpr
    xor eax, eax
    test byte [rdi + VCPU_DEFENCES], DEFENCE_EXIT_IBPB
    jz .returns
    mov ecx, MSR_PRED_CMD
    mov eax, PRED_CMD_IBPB
    wrmsr
    ; AMD's IBPB may leave the return stack as it is.
.returns:
    fill_return_stack
    pop rbp
    ret

; For switching between CPU modes. The file that includes this defines MSR_EFER, CR4_PAE,
; SELECTOR_CODE and SELECTOR_CODE32.

%macro set 2
    mov eax, %2
    mov %1, eax
%endmacro

%macro set_efer 1
    mov ecx, MSR_EFER
    mov eax, %1
    xor edx, edx
    wrmsr
%endmacro

; In 64-bit code: keeps what a C caller needs, and jumps to a label in compatibility mode.
%macro leave_64_bit_code 1
    push rbx
    push rbp
    push r12                            ; 32-bit code leaves these undefined
    push r13
    push r14
    push r15
    mov [home.rsp], rsp
    mov rax, cr0
    mov [home.cr0], eax
    mov rax, cr3
    mov [home.cr3], eax
    mov ecx, MSR_EFER
    rdmsr
    mov [home.efer], eax
    push SELECTOR_CODE32
    push %1
    retfq
%endmacro

; In 32-bit code without paging: undoes that. What follows it is 64-bit code.
%macro resume_64_bit_code 0
    set cr4, CR4_PAE
    set cr3, [home.cr3]
    set_efer [home.efer]
    set cr0, [home.cr0]
    jmp SELECTOR_CODE:%%long
bits 64
%%long:
    mov rsp, [home.rsp]
    pop r15
    pop r14
    pop r13
    pop r12
    pop rbp
    pop rbx
%endmacro

section .bss
home:
.rsp:  resq 1
.cr0:  resd 1
.cr3:  resd 1
.efer: resd 1

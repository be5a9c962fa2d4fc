; Keeps known values in all general registers while the CPU is taken away.

PORT_UNUSED equ 0xed                    ; so the loader gets the write
STEP        equ 0x01234567

global hold_registers

%macro for_each_register 1
%assign offset 0
    apply %1, rax, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15
%endmacro

%macro apply 2-*
%xdefine %%action %1
%rep %0 - 1
    %rotate 1
    %%action %1
%assign offset offset + STEP
%endrep
%endmacro

%macro fill 1
    mov %1, [pattern]
    add %1, offset
%endmacro

%macro compare 1
    sub %1, offset
    xor %1, [pattern]
    or [changed], %1
%endmacro

section .text
; uint64_t hold_registers(uint64_t pattern, uint64_t spins): returns the bits that changed.
hold_registers:
    push rbx
    push rbp
    push r12
    push r13
    push r14
    push r15
    mov [pattern], rdi
    mov [spins], rsi
    mov qword [changed], 0
    for_each_register fill
    out PORT_UNUSED, al
    sti
.spin:
    dec qword [spins]
    jnz .spin
    cli
    for_each_register compare
    mov rax, [changed]
    pop r15
    pop r14
    pop r13
    pop r12
    pop rbp
    pop rbx
    ret

section .bss
pattern: resq 1
spins:   resq 1
changed: resq 1

; Misbehaviours that only protected mode allows. Interrupts are on, but none is due.

CR0_PE equ 1 << 0
CR0_AM equ 1 << 18
FLAGS  equ 1 << 9 | 1 << 1              ; IF
FLAG_AC equ 1 << 18

SELECTOR_DATA      equ 0x10
SELECTOR_CODE32    equ 0x18
SELECTOR_USER_DATA equ 0x23
SELECTOR_USER_CODE equ 0x43
SELECTOR_FIRST     equ 0x48
SELECTOR_SECOND    equ 0x50

VECTOR_AC equ 17
GATE_TRAP equ 0x8f00
TYPE_TSS  equ 0x89

struc tss
    resd 8
    .eip:    resd 1
    .eflags: resd 9
    .es:     resd 1
    .cs:     resd 1
    .ss:     resd 1
    .ds:     resd 5
endstruc

extern gdt
global legacy_loop_on_alignment, legacy_switch_tasks

%macro leave_long_mode 0
bits 64
    push SELECTOR_CODE32
    push %%compatibility
    retfq
bits 32
%%compatibility:
    mov eax, CR0_PE | CR0_AM
    mov cr0, eax
%endmacro

; describe_tss SELECTOR, ADDRESS (below 16 MiB)
%macro describe_tss 2
    mov word [gdt + %1], tss_size - 1
    mov dword [gdt + %1 + 2], %2 + (TYPE_TSS << 24)
%endmacro

section .text
; The handler of #AC is in ring 3, where pushing onto an odd stack raises the next #AC.
legacy_loop_on_alignment:
    leave_long_mode
    mov dword [gdt + (SELECTOR_USER_CODE & ~3)], 0x0000ffff
    mov dword [gdt + (SELECTOR_USER_CODE & ~3) + 4], 0x00cffb00
    mov eax, .user
    mov [idt + 8 * VECTOR_AC], eax
    mov [idt + 8 * VECTOR_AC + 4], eax
    mov dword [idt + 8 * VECTOR_AC + 2], GATE_TRAP << 16 | SELECTOR_USER_CODE
    lidt [idt_pointer]
    push SELECTOR_USER_DATA
    push odd_stack
    push FLAGS | FLAG_AC
    push SELECTOR_USER_CODE
    push .user
    iretd
.user:
    push eax
    pop eax
    jmp .user

legacy_switch_tasks:
    leave_long_mode
    describe_tss SELECTOR_FIRST, first_task
    describe_tss SELECTOR_SECOND, second_task
    mov dword [second_task + tss.eip], .second
    mov dword [second_task + tss.eflags], FLAGS
    mov dword [second_task + tss.cs], SELECTOR_CODE32
    mov dword [second_task + tss.ss], SELECTOR_DATA
    mov ax, SELECTOR_FIRST
    ltr ax
    sti
.first:
    jmp SELECTOR_SECOND:0
    jmp .first
.second:
    jmp SELECTOR_FIRST:0
    jmp .second

section .data
idt_pointer:
    dw 8 * (VECTOR_AC + 1) - 1
    dd idt

section .bss align=256
first_task:  resb 128
second_task: resb 128
idt:         resq VECTOR_AC + 1
             resb 65
odd_stack:

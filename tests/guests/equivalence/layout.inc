; What layout.h says, for the assembler.

REAL_CODE   equ 0x2000
GDT         equ 0x3000
TSS         equ 0x3400
NEW_TSS     equ 0x3500
IDT         equ 0x3600
PROBE_CODE  equ 0x4000
SCRATCH     equ 0x5000
TRIP        equ 0x5800
PROBE_STACK equ 0x7000
TRAP_STACK  equ 0x8000
UNMAPPED    equ 1 << 30

SELECTOR_CODE      equ 0x08
SELECTOR_DATA      equ 0x10
SELECTOR_CODE32    equ 0x18
SELECTOR_USER_DATA equ 0x23
SELECTOR_CODE16    equ 0x30
SELECTOR_DATA16    equ 0x38
SELECTOR_USER32    equ 0x43
SELECTOR_ABSENT    equ 0x4b
SELECTOR_EXECUTE   equ 0x53
SELECTOR_READ_ONLY equ 0x5b
SELECTOR_LDT       equ 0x60
SELECTOR_TASK      equ 0x68             ; a probe makes it; in long mode it is half of the LDT's
SELECTOR_TSS       equ 0x70
SELECTOR_GATE      equ 0x83
SELECTOR_BEYOND    equ 0x93
SELECTOR_IN_LDT    equ 0x07

VECTOR_DF     equ 8
VECTOR_TS     equ 10
VECTOR_GP     equ 13
VECTOR_KERNEL equ 22
VECTOR_USER   equ 23
GATE_COUNT    equ 24

PORT_OPEN   equ 0x21
PORT_CLOSED equ 0xa1

NEEDS_SELECTORS equ 1 << 0
NEEDS_PAGING    equ 1 << 1
NEEDS_RING_3    equ 1 << 2

TYPE_USER_TSS       equ 0xe9
TYPE_USER_TASK_GATE equ 0xe5
TYPE_32_BIT         equ 0x08

struc tss
    .link:   resd 1
    .esp0:   resd 1
    .ss0:    resd 5
    .cr3:    resd 1
    .eip:    resd 1
    .eflags: resd 1
    .eax:    resd 4
    .esp:    resd 4
    .es:     resd 1
    .cs:     resd 1
    .ss:     resd 1
    .ds:     resd 2
    .gs:     resd 1
    .ldt:    resd 1
    .trap:   resd 1
endstruc

struc tss16
             resw 7
    .ip:     resw 2
    .ax:     resw 8
    .es:     resw 1
    .cs:     resw 1
    .ss:     resw 1
    .ds:     resw 1
    .ldt:    resw 1
endstruc

struc trip
    .rax:      resq 1
    .rdx:      resq 1
    .frame:    resd 1
    .dr6:      resd 1
    .cr0:      resd 1
    .cr3:      resd 1
    .cr4:      resd 1
    .efer:     resd 1
    .flags:    resd 1
    .code:     resd 1
    .data:     resd 1
    .gdt:      resb 10
    .idt:      resb 10
endstruc

CR0_PE   equ 1 << 0
CR0_TS   equ 1 << 3
CR0_NE   equ 1 << 5
CR0_AM   equ 1 << 18
CR0_NW   equ 1 << 29
CR0_CD   equ 1 << 30
CR4_TSD  equ 1 << 2
CR4_DE   equ 1 << 3
CR4_PAE  equ 1 << 5
CR4_MCE  equ 1 << 6
CR4_PGE  equ 1 << 7
MSR_EFER equ 0xc0000080
EFER_LME equ 1 << 8

FLAG_TF   equ 1 << 8
FLAG_IF   equ 1 << 9
FLAG_IOPL equ 3 << 12
FLAG_NT   equ 1 << 14
FLAG_RF   equ 1 << 16
FLAG_VM   equ 1 << 17
FLAG_AC   equ 1 << 18
FLAG_ID   equ 1 << 21

DR7_RESET equ 0x400

; Visits each CPU mode in turn, and fills in the struct report of modes.c. Most writes to CR0 also
; change a bit that a hypervisor shadows, so that it has to carry out the switch itself.

CR0_PE  equ 1 << 0
CR0_NE  equ 1 << 5
CR0_NW  equ 1 << 29
CR0_CD  equ 1 << 30
CR0_PG  equ 1 << 31
CR4_PSE equ 1 << 4
CR4_PAE equ 1 << 5

MSR_EFER    equ 0xc0000080
MSR_UNKNOWN equ 0x12345678
VECTOR_GP   equ 13

SELECTOR_CODE   equ 0x08
SELECTOR_DATA   equ 0x10
SELECTOR_CODE32 equ 0x18
SELECTOR_CODE16 equ 0x30
SELECTOR_DATA16 equ 0x38

LOW_CODE      equ 0x2000
REPORT        equ 0x3000
LOW_TABLE     equ 0x4000                ; the interrupt table, of either kind
LOW_STACK     equ 0x6000
PROBE_ADDRESS equ 1 << 30

STAGE_SIZE       equ 16
STAGE_PROBE      equ 12
REAL_FAULTS      equ REPORT + 6 * STAGE_SIZE
REAL_STACK_USE   equ REAL_FAULTS + 4
PROTECTED_FAULTS equ REAL_FAULTS + 8

%macro record 1
    mov eax, cr0
    mov [REPORT + %1 * STAGE_SIZE], eax
    mov ecx, MSR_EFER
    rdmsr
    mov [REPORT + %1 * STAGE_SIZE + 4], eax
    xor eax, eax
    cpuid
    mov [REPORT + %1 * STAGE_SIZE + 8], ebx
%endmacro

%macro probe 1
    mov eax, [PROBE_ADDRESS]
    mov [REPORT + %1 * STAGE_SIZE + STAGE_PROBE], eax
%endmacro

%include "tests/guests/runtime/modes.inc"

%macro set_data_segments 1
    set ds, %1
    mov es, eax
    mov ss, eax
%endmacro

global modes_tour

section .text
bits 64
; void modes_tour(const uint64_t *pae_root, const uint32_t *legacy_root)
modes_tour:
    mov [pae_root], edi
    mov [legacy_root], esi
    sidt [home_idt]
    mov esi, low_code
    mov edi, LOW_CODE
    mov ecx, low_code_end - low_code
    rep movsb
    leave_64_bit_code descend

bits 32
descend:
    set cr0, CR0_PG | CR0_PE | CR0_NE
    record 0
    set cr0, CR0_PE
    record 1

    mov eax, protected_fault
    mov [LOW_TABLE + 8 * VECTOR_GP], eax
    mov [LOW_TABLE + 8 * VECTOR_GP + 4], eax
    mov dword [LOW_TABLE + 8 * VECTOR_GP + 2], 0x8e00 << 16 | SELECTOR_CODE32
    lidt [low_table_pointer]
    set cr4, 0
    set cr0, CR0_PG | CR0_PE | CR0_NE   ; faults
.refused:
    set_efer 0

    set cr4, CR4_PAE
    set cr3, [pae_root]
    set cr0, CR0_PG | CR0_PE | CR0_CD
    record 2
    probe 2
    set cr0, CR0_PE

    set cr4, CR4_PSE
    set cr3, [legacy_root]
    set cr0, CR0_PG | CR0_PE | CR0_NE
    record 3
    probe 3
    set cr0, CR0_PE
    jmp SELECTOR_CODE16:LOW_CODE

protected_fault:
    inc dword [PROTECTED_FAULTS]
    add esp, 4
    mov dword [esp], descend.refused
    iretd

ascend:
    set_data_segments SELECTOR_DATA
    record 5
    resume_64_bit_code
    lidt [home_idt]
    ret

; Runs at LOW_CODE. In real mode CS has a base, which whoever fetches instructions must add.
bits 16
low_code:
    set_data_segments SELECTOR_DATA16
    mov esp, LOW_STACK
    set cr0, CR0_CD | CR0_NW
    jmp LOW_CODE >> 4:.real - low_code
.real:
    set_data_segments 0
    record 4
    mov dword [LOW_TABLE + 4 * VECTOR_GP], LOW_CODE << 12 | (.fault - low_code)
    mov ecx, MSR_UNKNOWN
    rdmsr
    jmp .leave
.fault:
    inc dword [REAL_FAULTS]
    mov word [REAL_STACK_USE], LOW_STACK
    sub [REAL_STACK_USE], sp
.leave:
    mov ax, CR0_PE
    lmsw ax
    jmp dword SELECTOR_CODE32:ascend
low_code_end:

section .data
low_table_pointer:
    dw 0xff
    dd LOW_TABLE

section .bss
pae_root:    resd 1
legacy_root: resd 1
home_idt:    resb 10

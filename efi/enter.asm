; Leaves long mode and enters a Multiboot2 kernel as on i386. It runs from a copy below 4 GiB,
; which the firmware maps one to one.
;
; void enter(uint32_t entry, uint32_t info, uint32_t magic)

CR0_PG_BIT    equ 31
CR4_PCIDE_BIT equ 17
EFER_LME_BIT  equ 8
MSR_EFER      equ 0xc0000080

global enter_start
global enter_end

section .text
bits 64
default rel

align 8
enter_start:
    cli
    cld
    mov ebx, esi
    mov esi, edx

    ; Paging cannot be turned off while PCIDs are on.
    mov rax, cr4
    btr rax, CR4_PCIDE_BIT
    mov cr4, rax

    lea rax, [gdt]
    push rax
    push word gdt.end - gdt - 1
    lgdt [rsp]
    add rsp, 2

    lea rax, [compatibility_mode]
    push gdt.code - gdt
    push rax
    o64 retf

bits 32
compatibility_mode:
    mov eax, gdt.data - gdt
    mov ds, eax
    mov es, eax
    mov fs, eax
    mov gs, eax
    mov ss, eax

    mov eax, cr0
    btr eax, CR0_PG_BIT
    mov cr0, eax

    mov ecx, MSR_EFER
    rdmsr
    btr eax, EFER_LME_BIT
    wrmsr

    ; Only now may five-level paging be turned off, with all else that the firmware chose.
    xor eax, eax
    mov cr4, eax

    mov eax, esi
    jmp edi

; The descriptors are marked as accessed, so that the CPU does not write to this page.
align 8
gdt:
    dq 0
.code:
    dq 0x00cf9b000000ffff
.data:
    dq 0x00cf93000000ffff
.end:
enter_end:

section .note.GNU-stack noalloc noexec nowrite progbits

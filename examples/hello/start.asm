; The least that takes a Multiboot kernel to 64-bit C: page tables, a GDT and a stack.

MULTIBOOT_MAGIC equ 0x1badb002
CR0_PG          equ 1 << 31
CR4_PAE         equ 1 << 5
MSR_EFER        equ 0xc0000080
EFER_LME        equ 1 << 8
PTE_TABLE       equ 0x03                ; present, writable
PTE_LARGE       equ 0x83
PAGE_SIZE       equ 4096
LARGE_PAGE_SIZE equ 1 << 21
SELECTOR_CODE   equ 0x08

extern hello_main
global start, event_entry

section .multiboot align=4
    dd MULTIBOOT_MAGIC, 0, -MULTIBOOT_MAGIC

section .text
bits 32
start:
    ; Map the first 4 GiB one to one, so that a pointer is also a guest-physical address.
    mov edi, directories
    mov eax, PTE_LARGE
.map:
    mov [edi], eax
    add edi, 8
    add eax, LARGE_PAGE_SIZE
    jnc .map

    mov eax, pml4
    mov cr3, eax
    mov eax, CR4_PAE
    mov cr4, eax
    mov ecx, MSR_EFER
    mov eax, EFER_LME
    xor edx, edx
    wrmsr
    mov eax, cr0
    or eax, CR0_PG
    mov cr0, eax
    lgdt [gdt_pointer]
    jmp SELECTOR_CODE:.long
bits 64
.long:
    xor eax, eax
    mov ss, eax                         ; IRETQ reloads it, and our GDT has no data segment
    mov esp, stack_top
    call hello_main

; An event only has to end a HLT. It needs no EOI.
event_entry:
    iretq

section .data
    align PAGE_SIZE, db 0
pml4:
    dq pdpt + PTE_TABLE
    align PAGE_SIZE, db 0
pdpt:
%assign i 0
%rep 4
    dq directories + i * PAGE_SIZE + PTE_TABLE
%assign i i + 1
%endrep
    align PAGE_SIZE, db 0
gdt:
    dq 0, 0x00af9b000000ffff            ; nothing, and 64-bit code
gdt_pointer:
    dw $ - gdt - 1
    dd gdt

section .bss
    alignb PAGE_SIZE
directories:
    resb 4 * PAGE_SIZE
    resb 4 * PAGE_SIZE                  ; the stack
stack_top:

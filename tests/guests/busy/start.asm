; Takes a Multiboot kernel to 32-bit C. It is linked at 3 GiB, and loaded at 1 MiB.
bits 32

MULTIBOOT_MAGIC equ 0x1badb002
CR0_PG          equ 1 << 31
CR4_PSE         equ 1 << 4
PTE_LARGE       equ 0x83
PAGE_SIZE       equ 4096
HIGH            equ 0xc0000000

extern kernel_main
global start

section .multiboot align=4
    dd MULTIBOOT_MAGIC, 0, -MULTIBOOT_MAGIC

section .text
start:
    mov eax, CR4_PSE
    mov cr4, eax
    mov eax, directory - HIGH
    mov cr3, eax
    mov eax, cr0
    or eax, CR0_PG
    mov cr0, eax
    mov esp, stack_top
    xor ebp, ebp
    mov eax, .high
    jmp eax
.high:
    mov dword [directory], 0
    mov eax, cr3
    mov cr3, eax
    call kernel_main

section .data
    align PAGE_SIZE, db 0
directory:
    dd PTE_LARGE
    times (HIGH >> 22) - 1 dd 0
    dd PTE_LARGE
    align PAGE_SIZE, db 0

section .bss
    resb PAGE_SIZE
stack_top:

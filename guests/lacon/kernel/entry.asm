; From a Multiboot 1 loader to kernel_main(), with the first 4 GiB mapped one to one for ring 0.

MULTIBOOT_MAGIC     equ 0x1badb002
MULTIBOOT_FLAGS     equ 1 << 1 | 1 << 16    ; ask for a memory map; the header has addresses
PAGE_SIZE           equ 4096
LARGE_PAGE_SIZE     equ 2 << 20
MAPPED_GIB          equ 4
ENTRIES             equ 512
STACK_SIZE          equ 4 * PAGE_SIZE
PTE_P_RW            equ 0x03
PTE_PS              equ 0x80
CR0_START           equ 0x80010033          ; PG, WP, NE, ET, MP and PE
CR4_START           equ 0x620               ; OSXMMEXCPT, OSFXSR and PAE
MSR_EFER            equ 0xc0000080
EFER_LME_NXE        equ 0x900
CPUID_EXTENDED      equ 0x80000001
CPUID_LM_NX         equ 1 << 29 | 1 << 20
KERNEL_CODE         equ 0x08
COM1                equ 0x3f8
COM1_LSR            equ COM1 + 5
LSR_THRE            equ 0x20

extern image_start, image_loaded_end, image_end, kernel_main
global entry, kernel_root, kernel_stack_top

section .multiboot progbits alloc exec align=4
header:
    dd MULTIBOOT_MAGIC, MULTIBOOT_FLAGS, -(MULTIBOOT_MAGIC + MULTIBOOT_FLAGS)
    dd header, image_start, image_loaded_end, image_end, entry

section .text
bits 32
entry:
    cld
    mov esi, ebx
    mov eax, CPUID_EXTENDED
    cpuid
    not edx
    test edx, CPUID_LM_NX
    jnz refuse

    xor ecx, ecx
    mov eax, PTE_P_RW | PTE_PS
.next_page:
    mov [directories + ecx * 8], eax
    add eax, LARGE_PAGE_SIZE
    inc ecx
    cmp ecx, MAPPED_GIB * ENTRIES
    jb .next_page
%assign gib 0
%rep MAPPED_GIB
    mov dword [directory_pointers + gib * 8], directories + gib * PAGE_SIZE + PTE_P_RW
%assign gib gib + 1
%endrep
    mov dword [kernel_root], directory_pointers + PTE_P_RW

    mov eax, kernel_root
    mov cr3, eax
    mov eax, CR4_START
    mov cr4, eax
    mov ecx, MSR_EFER
    mov eax, EFER_LME_NXE
    xor edx, edx
    wrmsr
    mov eax, CR0_START
    mov cr0, eax
    lgdt [boot_gdt_pointer]
    jmp KERNEL_CODE:long_mode

refuse:
    mov esi, refusal
.next_byte:
    mov dx, COM1_LSR
    in al, dx
    test al, LSR_THRE
    jz .next_byte
    mov dx, COM1
    outsb
    cmp byte [esi], 0
    jne .next_byte
.halt:
    hlt
    jmp .halt

bits 64
long_mode:
    xor eax, eax
    mov ss, eax
    mov esp, kernel_stack_top
    mov edi, esi
    call kernel_main

section .rodata
refusal:
    db "Lacon needs a 64-bit CPU with the NX bit", 13, 10, 0
align 8
boot_gdt:
    dq 0
    dq 0x00209b0000000000                   ; 64-bit code for ring 0
boot_gdt_pointer:
    dw boot_gdt_pointer - boot_gdt - 1
    dd boot_gdt

section .bss align=PAGE_SIZE
kernel_root:
    resb PAGE_SIZE
directory_pointers:
    resb PAGE_SIZE
directories:
    resb MAPPED_GIB * PAGE_SIZE
    resb STACK_SIZE
kernel_stack_top:

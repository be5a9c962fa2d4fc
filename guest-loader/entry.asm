; The loader's header, and its way from the 32-bit state of ephor/boot.h into C.

LOADER_VERSION equ 2
PAGE_SIZE      equ 4096
LARGE_PAGE     equ 512 * PAGE_SIZE
STACK_SIZE     equ 16 * PAGE_SIZE
PTE_P_RW    equ 0x03
PTE_PS      equ 0x80
CR0_WP      equ 1 << 16
CR0_PG      equ 1 << 31
CR4_PAE     equ 1 << 5
MSR_EFER    equ 0xc0000080
EFER_LME    equ 1 << 8
EFER_NXE    equ 1 << 11

extern image_size, memory_end, loader_main
global entry, page_map, page_directory, page_table

section .header progbits alloc exec align=8
    db "EPHORLDR"
    dd LOADER_VERSION, entry, image_size, memory_end

section .text
bits 32
entry:
    ; Map the first GiB to itself, but for page 0 and the page under the stack.
    ; memory_init() then takes away the rights that each part does not need.
    mov dword [page_map], page_pointers + PTE_P_RW
    mov dword [page_pointers], page_directory + PTE_P_RW
    mov dword [page_directory], page_table + PTE_P_RW
    mov ecx, 511
.map:
    imul eax, ecx, PAGE_SIZE
    or eax, PTE_P_RW
    mov [page_table + ecx * 8], eax
    imul eax, ecx, LARGE_PAGE
    or eax, PTE_P_RW | PTE_PS
    mov [page_directory + ecx * 8], eax
    loop .map
    mov eax, stack_guard
    shr eax, 12
    mov dword [page_table + eax * 8], 0

    mov eax, page_map
    mov cr3, eax
    mov eax, CR4_PAE
    mov cr4, eax
    mov ecx, MSR_EFER
    mov eax, EFER_LME | EFER_NXE
    xor edx, edx
    wrmsr
    mov eax, cr0
    or eax, CR0_PG | CR0_WP
    mov cr0, eax
    lgdt [gdt_pointer]
    jmp gdt.code - gdt:long_mode

bits 64
long_mode:
    mov esp, stack_top
    mov edi, ebx
    sti                         ; no interrupt ever comes: this only allows preemption
    call loader_main

section .data
align 8
gdt:
    dq 0
.code:
    dq 0x00af9b000000ffff
gdt_pointer:
    dw gdt_pointer - gdt - 1
    dd gdt

section .bss align=4096
page_map:       resb PAGE_SIZE
page_pointers:  resb PAGE_SIZE
page_directory: resb PAGE_SIZE
page_table:     resb PAGE_SIZE
stack_guard:    resb PAGE_SIZE
                resb STACK_SIZE
stack_top:

; The check-up's guest: the way from Multiboot to 64-bit C, and its two interrupt handlers.

MULTIBOOT_MAGIC equ 0x1badb002
CR0_PG_BIT      equ 31
CR4_PAE         equ 1 << 5
MSR_EFER        equ 0xc0000080
EFER_LME        equ 1 << 8
PTE_TABLE       equ 0x03                ; present, writable
PTE_LARGE       equ 0x83
LARGE_PAGE_SIZE equ 1 << 21
RAM_LARGE_PAGES equ 4
APIC_ADDRESS    equ 0xfee00000
SELECTOR_CODE   equ 0x08
STACK_SIZE      equ 8192

extern checkup_main, timer_has_fired
global start, timer_entry, protection_fault_entry, msr_read_faults

section .multiboot align=4
    dd MULTIBOOT_MAGIC, 0, -MULTIBOOT_MAGIC

section .text
bits 32
start:
    lgdt [gdt_pointer]
    mov eax, CR4_PAE
    mov cr4, eax
    mov eax, pml4
    mov cr3, eax
    mov ecx, MSR_EFER
    rdmsr
    or eax, EFER_LME
    wrmsr
    mov eax, cr0
    bts eax, CR0_PG_BIT
    mov cr0, eax
    jmp SELECTOR_CODE:in_long_mode

bits 64
in_long_mode:
    mov esp, stack + STACK_SIZE
    xor ecx, ecx
    mov ss, ecx                         ; IRETQ would reload a selector that this GDT lacks
    call checkup_main

timer_entry:
    mov byte [timer_has_fired], 1
    iretq

; bool msr_read_faults(uint32_t msr)
msr_read_faults:
    mov ecx, edi
.read:
    rdmsr
    xor eax, eax
    ret
.faulted:
    mov eax, 1
    ret

; Any other #GP ends in a triple fault, which Ephor reports as a crash: there is no gate for #UD.
protection_fault_entry:
    add rsp, 8                          ; the error code
    cmp qword [rsp], msr_read_faults.read
    jne .unexpected
    mov qword [rsp], msr_read_faults.faulted
    iretq
.unexpected:
    ud2

; The tables map the guest's RAM and its APIC one to one.
section .data align=4096
pml4:
    dq pdpt + PTE_TABLE
    times 511 dq 0
pdpt:
    dq ram_directory + PTE_TABLE, 0, 0, apic_directory + PTE_TABLE
    times 508 dq 0
ram_directory:
%assign page 0
%rep RAM_LARGE_PAGES
    dq page * LARGE_PAGE_SIZE + PTE_LARGE
%assign page page + 1
%endrep
    times 512 - RAM_LARGE_PAGES dq 0
apic_directory:
    times (APIC_ADDRESS / LARGE_PAGE_SIZE) % 512 dq 0
    dq APIC_ADDRESS + PTE_LARGE
    align 4096, db 0

gdt:
    dq 0
    dq 0x00af9b000000ffff               ; SELECTOR_CODE: 64-bit, ring 0
gdt_pointer:
    dw $ - gdt - 1
    dd gdt

section .bss align=16
stack:
    resb STACK_SIZE

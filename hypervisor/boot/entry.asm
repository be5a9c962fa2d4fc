; From the boot loader's 32-bit protected mode to C in long mode, wherever the image was put.
; The other CPUs come from real mode and join the same path.

extern image_file_size, image_size, boot_bss_offset
extern boot_main, smp_cpu_entry, smp_start_stack, host_root

PREFERRED_LOAD  equ 0x200000
MULTIBOOT_MAGIC equ 0xe85250d6

PTE_TABLE       equ 0x03                ; present, writable
PTE_LARGE       equ 0x83
CR0_PE          equ 1 << 0
CR0_PG          equ 1 << 31
CR4_PAE         equ 1 << 5
MSR_EFER        equ 0xc0000080
EFER_LME        equ 1 << 8
EFER_NXE        equ 1 << 11
CPUID_NX_LM     equ 1 << 20 | 1 << 29

CODE64          equ 0x08
DATA            equ 0x10
CODE32          equ 0x18

; Until paging is on, EBP holds the image's physical address.
%define AT(label) ebp + (label - header)
%define BSS(label) ebp + boot_bss_offset + (label - pml4)

section .header progbits alloc exec nowrite align=8
bits 32

header:
    dd MULTIBOOT_MAGIC, 0, .end - header, 0x100000000 - (MULTIBOOT_MAGIC + (.end - header))
    dw 2, 0                             ; addresses: of this header, the start, the end, the bss's end
    dd 24, PREFERRED_LOAD, PREFERRED_LOAD
    dd PREFERRED_LOAD + image_file_size, PREFERRED_LOAD + image_size
    dw 3, 0                             ; entry address
    dd 12, PREFERRED_LOAD + (entry - header), 0
    dw 4, 1                             ; console: text mode will do
    dd 12, 2, 0
    dw 5, 1                             ; so will any framebuffer
    dd 20, 0, 0, 0, 0
    dw 6, 0                             ; page-aligned modules
    dd 8
    dw 10, 0                            ; relocatable: from 1 MiB to 4 GiB, page-aligned, low
    dd 24, 0x100000, 0xffffffff, 0x1000, 1
    dw 0, 0
    dd 8
.end:

global entry
entry:
    cli
    cld
    lea esp, [ebx + 8]                  ; no stack yet: borrow the information's reserved word
    call .here
.here:
    pop ebp
    sub ebp, .here - header
    lea esp, [BSS(boot_stack.top)]
    mov esi, ebx

    mov eax, 0x80000001
    cpuid
    not edx
    test edx, CPUID_NX_LM
    jnz refuse

    call build_tables
    jmp enter_long_mode

; Maps the first 4 GiB at 0 and in the direct map, and the image where it is linked.
build_tables:
    lea eax, [BSS(low_pdpt) + PTE_TABLE]
    mov [BSS(pml4)], eax
    mov [BSS(pml4) + 256 * 8], eax
    lea eax, [BSS(image_pdpt) + PTE_TABLE]
    mov [BSS(pml4) + 511 * 8], eax
    lea eax, [BSS(image_pd) + PTE_TABLE]
    mov [BSS(image_pdpt) + 510 * 8], eax
    lea eax, [BSS(image_pt) + PTE_TABLE]
    mov [BSS(image_pd)], eax

    lea edi, [BSS(image_pt)]
    lea eax, [ebp + PTE_TABLE]
    mov ecx, 512
    mov edx, 0x1000
    call fill_entries
    lea edi, [BSS(low_pdpt)]
    lea eax, [BSS(low_pds) + PTE_TABLE]
    mov ecx, 4
    call fill_entries
    lea edi, [BSS(low_pds)]
    mov eax, PTE_LARGE
    mov ecx, 4 * 512
    mov edx, 0x200000
    ; falls through

; Writes ECX entries at EDI: EAX, EAX + EDX, and so on.
fill_entries:
    mov [edi], eax
    add edi, 8
    add eax, edx
    loop fill_entries
    ret

; Says on COM1 and the VGA screen that this CPU will not do.
refuse:
    lea esi, [AT(.message)]
    mov edi, 0xb8000
.next:
    mov dx, 0x3f8 + 5
    mov ecx, 0x10000
.wait:
    in al, dx
    test al, 0x20                       ; the transmitter is free
    loopz .wait
    lodsb
    test al, al
    jz .halt
    mov dx, 0x3f8
    out dx, al
    mov ah, 0x07
    stosw
    jmp .next
.halt:
    hlt
    jmp .halt
.message:
    db "[ephor] cannot start: the CPU lacks 64-bit mode, or the firmware has turned NX off"
    db 13, 10, 0

; ESI: the multiboot information, or 0 on the other CPUs.
enter_long_mode:
    lea eax, [BSS(pml4)]
    mov cr3, eax
    mov eax, CR4_PAE
    mov cr4, eax
    mov ecx, MSR_EFER
    mov eax, EFER_LME | EFER_NXE
    xor edx, edx
    wrmsr
    mov eax, CR0_PG | CR0_PE
    mov cr0, eax

    lea eax, [AT(gdt)]
    push eax
    push word gdt.end - gdt - 1
    lgdt [esp]
    push CODE64
    lea eax, [AT(.long)]
    push eax
    retf

bits 64
.long:
    mov eax, DATA
    mov ss, eax
    mov ds, eax
    mov es, eax
    mov rax, .high
    jmp rax
.high:
    mov edi, esi
    mov esi, ebp
    xor ebp, ebp                        ; ends a backtrace
    test edi, edi
    jz .other_cpu
    mov rsp, boot_stack.top
    call boot_main
.other_cpu:
    mov rax, [rel host_root]
    mov cr3, rax
    mov rsp, [rel smp_start_stack]
    call smp_cpu_entry

; smp.c copies this to a page below 1 MiB, and fills in the image's physical address.
bits 16
global trampoline, trampoline_image, trampoline_end
trampoline:
    cli
    cld
    mov ax, cs
    mov ss, ax
    mov esp, 0x1000
    mov ebp, [cs:trampoline_image - trampoline]
    movzx ebx, ax
    shl ebx, 4

    lea eax, [AT(gdt)]
    push eax
    push word gdt.end - gdt - 1
    o32 lgdt [esp]
    push dword CODE32
    lea eax, [AT(other_cpu_protected)]
    push eax
    mov eax, CR0_PE
    mov cr0, eax
    o32 retf
trampoline_image:
    dd 0
trampoline_end:

bits 32
other_cpu_protected:
    mov eax, DATA
    mov ss, eax
    mov ds, eax
    lea esp, [ebx + 0x1000]
    xor esi, esi
    jmp enter_long_mode

align 8
gdt:
    dq 0, 0x00af9b000000ffff, 0x00cf93000000ffff, 0x00cf9b000000ffff
.end:

section .text
bits 64

; void cpu_switch_stack(void *top, void (*function)(void))
global cpu_switch_stack
cpu_switch_stack:
    mov rsp, rdi
    xor ebp, ebp
    call rsi
    ud2

section .boot_bss nobits alloc write align=4096
pml4:       resb 4096
low_pdpt:   resb 4096
low_pds:    resb 4 * 4096
image_pdpt: resb 4096
image_pd:   resb 4096
image_pt:   resb 4096
boot_stack: resb 4 * 4096
.top:

; Room for the function names, which make-image.sh fills in.
section .symbols progbits alloc nowrite noexec align=1
global symbol_table
symbol_table:
    times 0x4000 db 0

; The bzImage header, and the way into long mode for the first CPU and for the others.

CR0_PE          equ 1 << 0
CR0_LONG_MODE   equ 0x80010033          ; PG, WP, NE, ET, MP, PE
CR4_PAE         equ 1 << 5
MSR_EFER        equ 0xc0000080
EFER_LME_NXE    equ 1 << 8 | 1 << 11
PTE_TABLE       equ 0x07                ; present, writable, open to ring 3
PTE_LARGE       equ 0x87
PAGE_SIZE       equ 4096
LARGE_PAGE_SIZE equ 1 << 21
MAPPED_GIB      equ 4
STACK_SIZE      equ 16384
MAX_CPUS        equ 64

SELECTOR_CODE   equ 0x08
SELECTOR_DATA   equ 0x10
SELECTOR_CODE32 equ 0x18

extern bss_start, kernel_end, kernel_paragraphs, kernel_size, kernel_start
extern smp_enter, smp_stacks, start_guest
global entry, entry_leftovers, gdt, smp_trampoline, smp_trampoline_end

%macro field 2+
    times %1 - ($ - $$) db 0
    %2
%endmacro

%macro note_leftovers 1-*
%rep %0
    or [entry_leftovers], %1
    %rotate 1
%endrep
%endmacro

section .header progbits alloc noexec nowrite align=1
    field 0x1f1, db 1                   ; setup_sects
    field 0x1f4, dd kernel_paragraphs   ; syssize
    field 0x1fe, dw 0xaa55              ; boot_flag
    field 0x200, db 0xeb, 0x66          ; a jump over the header, which gives its length
    field 0x202, db "HdrS"
    field 0x206, dw 0x020a              ; version
    field 0x211, db 1                   ; loadflags: LOADED_HIGH
    field 0x214, dd kernel_start        ; code32_start
    field 0x22c, dd 0x7fffffff          ; initrd_addr_max
    field 0x230, dd PAGE_SIZE           ; kernel_alignment
    field 0x238, dd 2047                ; cmdline_size
    field 0x258, dq kernel_start        ; pref_address
    field 0x260, dd kernel_size         ; init_size
    field 0x3ff, db 0

section .entry progbits alloc exec nowrite align=16
bits 32
; ESI holds the address of the zero page.
entry:
    note_leftovers eax, ebx, ecx, edx, edi, ebp
    cld
    mov edi, bss_start
    mov ecx, kernel_end
    sub ecx, edi
    shr ecx, 2
    xor eax, eax
    rep stosd

    mov dword [pml4], pdpt + PTE_TABLE
%assign i 0
%rep MAPPED_GIB
    mov dword [pdpt + 8 * i], directories + PAGE_SIZE * i + PTE_TABLE
%assign i i + 1
%endrep
    mov edi, directories
    mov eax, PTE_LARGE
.map:
    mov [edi], eax
    add edi, 8
    add eax, LARGE_PAGE_SIZE
    jnc .map

    lgdt [gdt_pointer]
    mov esp, stack + STACK_SIZE
    mov ebp, start_guest

; Calls EBP in long mode, with ESI as its argument.
enter_long_mode:
    mov eax, CR4_PAE
    mov cr4, eax
    mov eax, pml4
    mov cr3, eax
    mov ecx, MSR_EFER
    mov eax, EFER_LME_NXE
    xor edx, edx
    wrmsr
    mov eax, CR0_LONG_MODE
    mov cr0, eax
    jmp SELECTOR_CODE:.long
bits 64
.long:
    note_leftovers r8, r9, r10, r11, r12, r13, r14, r15
    mov eax, SELECTOR_DATA
    mov ds, eax
    mov es, eax
    mov ss, eax
    mov esp, esp                        ; the upper halves are undefined
    mov ebp, ebp
    mov edi, esi
    call rbp

bits 32
secondary_entry:
    mov eax, SELECTOR_DATA
    mov ds, eax
    mov eax, 1
    cpuid
    shr ebx, 24                         ; the initial APIC ID
    mov esi, ebx
    mov esp, [smp_stacks + 4 * ebx]
    mov ebp, smp_enter
    jmp enter_long_mode

; Copied to the page that the start-up IPI names.
bits 16
smp_trampoline:
    o32 lgdt [cs:gdt_pointer - smp_trampoline]
    mov eax, cr0
    or al, CR0_PE
    mov cr0, eax
    jmp dword SELECTOR_CODE32:secondary_entry
gdt_pointer:
    dw gdt_end - gdt - 1
    dd gdt
smp_trampoline_end:

; In the order of trap.h's selectors.
section .data
align 16
gdt:
    dq 0
    dq 0x00af9b000000ffff               ; 64-bit code
    dq 0x00cf93000000ffff               ; data
    dq 0x00cf9b000000ffff               ; 32-bit code
    dq 0x00cff3000000ffff               ; ring 3: data
    dq 0x00affb000000ffff               ; ring 3: 64-bit code
    dq 0x00009b000000ffff               ; 16-bit code, the first 64 KiB
    dq 0x000093000000ffff               ; 16-bit data
    times 8 dq 0                        ; spare
    times 2 * MAX_CPUS dq 0             ; a TSS for each CPU
gdt_end:

entry_leftovers: dq 0

section .bss align=4096
pml4:        resb PAGE_SIZE
pdpt:        resb PAGE_SIZE
directories: resb PAGE_SIZE * MAPPED_GIB
stack:       resb STACK_SIZE

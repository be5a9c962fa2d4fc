; The header that MULTIBOOT1, MULTIBOOT2 or PVH selects, with address fields if FLAT is defined,
; and an entry that keeps what it was handed before it joins the runtime.

LOAD_ADDRESS           equ 0x100000
ZERO_PAGE_E820_COUNT   equ 0x1e8
ZERO_PAGE_COMMAND_LINE equ 0x228
ZERO_PAGE_E820         equ 0x2d0

extern entry, file_end, heap_end
global handed, start

section .boot progbits alloc noexec nowrite align=8
header:
%ifdef MULTIBOOT1
    MAGIC equ 0x1badb002
    %ifdef FLAT
        FLAGS equ 0x10003
    %else
        FLAGS equ 0x00003               ; page-aligned modules, and the memory map
    %endif
    dd MAGIC, FLAGS, -(MAGIC + FLAGS)
    dd header, LOAD_ADDRESS, file_end, heap_end, start
%elifdef MULTIBOOT2
    MAGIC equ 0xe85250d6
    dd MAGIC, 0, .end - header, 0x100000000 - (MAGIC + .end - header)
    dd 1, 16, 4, 6                      ; requests: the memory sizes and map
    dd 6, 8                             ; page-aligned modules
    %ifdef FLAT
        dd 2, 24, header, LOAD_ADDRESS, file_end, heap_end
        dd 3, 12, start, 0
    %endif
    dd 0, 8
.end:
%elifdef PVH
    section .note.pvh note alloc noexec nowrite align=4
    dd 4, 4, 17, "Xen", wrong_entry     ; some other note
    dd 4, 4, 18, "Xen", start
%endif

section .text
bits 32
start:
    mov [handed.eax], eax
    mov [handed.ebx], ebx
    mov esp, handed.eflags + 4
    pushfd
    mov eax, cr0
    mov [handed.cr0], eax
    mov [handed.cs], cs
    mov [handed.ss], ss
    mov esi, zero_page
    jmp entry

wrong_entry:
    ud2

section .data
align 4
handed:
.eax:    dd 0
.ebx:    dd 0
.eflags: dd 0
.cr0:    dd 0
.cs:     dw 0
.ss:     dw 0

; What the runtime expects of a bzImage's loader. Its heap must end before the modules begin.
zero_page:
    times ZERO_PAGE_E820_COUNT - ($ - zero_page) db 0
    db 1
    times ZERO_PAGE_COMMAND_LINE - ($ - zero_page) db 0
    dd zero_page                        ; an empty text
    times ZERO_PAGE_E820 - ($ - zero_page) db 0
    dq 0, heap_end
    dd 1

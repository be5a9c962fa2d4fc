; Copied to the start of a page. Fills in the struct probe of startup.c, in the page's middle.

PROBE    equ 0x800
MSR_EFER equ 0xc0000080

global startup_probe, startup_probe_end

section .text
bits 16
startup_probe:
    mov ax, cs
    mov ds, ax
    mov ss, ax
    mov sp, PROBE
    mov [PROBE + 12], ax
    pushf
    pop word [PROBE + 14]
    mov eax, cr0
    mov [PROBE], eax
    mov eax, cr4
    mov [PROBE + 4], eax
    mov ecx, MSR_EFER
    rdmsr
    mov [PROBE + 8], eax
    inc word [PROBE + 16]
.halt:
    hlt
    jmp .halt
startup_probe_end:

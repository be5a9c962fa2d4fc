; A Multiboot kernel, of version 2 if MULTIBOOT2 is defined, that asks for 200 by 120 pixels. It
; paints the top half green, by what it is told, and says so on its serial line.
bits 32
org 0x100000

WIDTH  equ 200
HEIGHT equ 120
COM1   equ 0x3f8

; In the description of a framebuffer.
ADDRESS        equ 0
PITCH          equ 8
ROWS           equ 16
GREEN_POSITION equ 26

header:
%ifdef MULTIBOOT2
    dd 0xe85250d6, 0, start - header, 0x100000000 - (0xe85250d6 + start - header)
    dd 2, 24, header, header, 0, 0      ; addresses
    dd 3, 12, start, 0                  ; the entry
    dd 5, 20, WIDTH, HEIGHT, 32, 0      ; a framebuffer
    dd 0, 8
start:
    add ebx, 8
.next_tag:
    lea esi, [ebx + 8]
    mov eax, [ebx]
    add ebx, [ebx + 4]
    add ebx, 7
    and ebx, ~7
    cmp eax, 8
    jne .next_tag
%else
    FLAGS equ 0x10004                   ; addresses and a video mode
    dd 0x1badb002, FLAGS, -(0x1badb002 + FLAGS)
    dd header, header, 0, 0, start
    dd 0, WIDTH, HEIGHT, 32
start:
    lea esi, [ebx + 88]
%endif

    mov cl, [esi + GREEN_POSITION]
    mov eax, 0xff
    shl eax, cl
    mov ecx, [esi + PITCH]
    imul ecx, [esi + ROWS]
    shr ecx, 3
    mov edi, [esi + ADDRESS]
    cld
    rep stosd

    mov esi, report
    mov ecx, report.end - report
    mov dx, COM1
    rep outsb
.halt:
    hlt
    jmp .halt

report: db "painted", 13, 10
.end:

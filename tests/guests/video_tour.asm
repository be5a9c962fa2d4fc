; A boot sector that goes through video modes with nothing but the BIOS. In each it draws, sends a
; line to the serial port, and waits for a key. MODES is their list; those from 0x100 on are VESA's.
bits 16
org 0x7c00

COM1 equ 0x3f8

%macro video 1
    mov ax, %1
    int 0x10
%endmacro

    xor ax, ax
    mov ds, ax
    mov ss, ax
    mov sp, 0x7c00
    sti
    mov si, modes
next_mode:
    lodsw
    push si
    push ax
    mov bx, ax
    test ah, ah
    jz .plain
    mov ax, 0x4f02
.plain:
    int 0x10
    mov cx, 0x2000                      ; no cursor, since it blinks
    video 0x0100

    ; Lines in many colours, enough to scroll a screen of 25.
    xor di, di
.character:
    mov ax, di
    xor dx, dx
    mov cx, 11
    div cx
    mov bx, ax
    and bx, 0x7f
    mov ax, di
    or al, 0x40                         ; not 0xb0 to 0xbf, which QEMU widens and a VGA does not
    test dx, dx
    jnz .write
    video 0x0e0d
    video 0x0e0a
    jmp .written
.write:
    push ax
    mov ah, 0x09                        ; this alone sets the colours of a text screen
    mov cx, 1
    int 0x10
    pop ax
    mov ah, 0x0e
    int 0x10
.written:
    inc di
    cmp di, 11 * 26
    jb .character

    pop ax
    test ah, ah
    jnz .bank
    mov di, 199
.pixel:
    lea cx, [di + 100]
    mov dx, di
    mov ax, di
    mov ah, 0x0c
    xor bx, bx
    int 0x10
    dec di
    jnz .pixel
    jmp .show

    ; Bytes that count up, in the second bank.
.bank:
    xor bx, bx
    mov dx, 1
    video 0x4f05
    push 0xa000
    pop es
    xor di, di
.byte:
    mov ax, di
    and al, 0xe7
    stosb
    cmp di, 4096
    jb .byte

.show:
    mov si, report
    mov cx, report.end - report
    mov dx, COM1
    rep outsb
    xor ah, ah
    int 0x16
    pop si
    jmp next_mode

report: db 13, 10, "<drawn>", 13, 10
.end:
modes:  dw MODES

    times 510 - ($ - $$) db 0
    dw 0xaa55

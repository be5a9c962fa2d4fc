; A boot sector that uses nothing but the BIOS. It counts its boots in the disk's second sector.
; After the first it reboots; after later ones it echoes a key, and powers off.
bits 16
org 0x7c00

COUNTER      equ 0x7e00
FIRST_DISK   equ 0x80
DISK_SHAPE   equ 0x08
DISK_READ    equ 0x42
DISK_WRITE   equ 0x43
TELETYPE     equ 0x0e
MEMORY_SIZE  equ 0xe801
TIMER_TICKS  equ 0x46c
PM1_CONTROL  equ 0x604
SLEEP_S5     equ 0x3400

start:
    xor ax, ax
    mov ds, ax
    mov ss, ax
    mov sp, start
    sti
    cmp dl, FIRST_DISK
    jne fail

    mov ah, DISK_READ
    call transfer
    inc byte [COUNTER]
    mov ah, DISK_WRITE
    call transfer
    mov al, [COUNTER]
    add [report.boots], al

    ; AX: the KiB from 1 MiB on, which end just short of a whole MiB.
    mov ax, MEMORY_SIZE
    int 0x15
    shr ax, 10
    add al, 2
    add [report.memory], al

    ; DH: the last head, which is shown if it has two digits.
    mov ah, DISK_SHAPE
    mov dl, FIRST_DISK
    int 0x13
    mov al, dh
    aam
    add [report.head], ah
    add [report.head + 1], al
    mov si, report
    call print

    cmp byte [COUNTER], 1
    jne .read_key
    jmp 0xf000:0xfff0

.read_key:
    xor ah, ah
    int 0x16
    mov [answer.key], al
    mov si, answer
    call print
power_off:
    mov dx, PM1_CONTROL
    mov ax, SLEEP_S5
    out dx, ax
    jmp $

fail:
    mov si, failure
    call print
    jmp power_off

; AH: the operation.
transfer:
    xor al, al
    mov dl, FIRST_DISK
    mov si, packet
    int 0x13
    jc fail
    ret

; SI: a text. The BIOS sends the end of it to the serial line on its next timer tick.
print:
    lodsb
    test al, al
    jz .wait
    mov ah, TELETYPE
    xor bx, bx
    int 0x10
    jmp print
.wait:
    mov ax, [TIMER_TICKS]
.sleep:
    hlt
    cmp ax, [TIMER_TICKS]
    je .sleep
    ret

packet:
    dw .end - packet, 1 ; one sector
    dw COUNTER, 0
    dq 1
.end:

report:  db "boot "
.boots:  db "0 with "
.memory: db "0 MiB, last head "
.head:   db "00", 13, 10, 0
answer:  db "key "
.key:    db "?", 13, 10, 0
failure: db "the disk failed", 13, 10, 0

    times 510 - ($ - $$) db 0
    dw 0xaa55

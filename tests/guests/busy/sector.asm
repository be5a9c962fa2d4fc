; A boot sector with symbols. Like many, it begins by loading CS with 0x7c0.
bits 16

SEGMENT_BASE equ 0x7c00
MEMORY_SIZE  equ 0x12

global start
start:
    jmp SEGMENT_BASE >> 4:moved - start
moved:
    mov bx, 0x1234
ask_bios:
    int MEMORY_SIZE
rest:
    hlt
    jmp rest

    times 510 - ($ - $$) db 0
    dw 0xaa55

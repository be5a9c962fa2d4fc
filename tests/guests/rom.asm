; Firmware of 2 MiB that starts as U-Boot does. Its code is in its first page, where U-Boot has its
; own. It prints the signature of the fw_cfg device, and switches the partition off.
SIZE equ 0x200000
BASE equ 0x100000000 - SIZE
org BASE

LAST_SEGMENT    equ SIZE - 0x10000
RESET_VECTOR    equ SIZE - 16
CR0_PE          equ 1
CODE_SELECTOR   equ 8
COM1            equ 0x3f8
FW_CFG_SELECTOR equ 0x510
FW_CFG_DATA     equ 0x511
SIGNATURE_ITEM  equ 0
SIGNATURE_SIZE  equ 4
PM_CONTROL      equ 0x604
ENTER_S5        equ 0x3400

bits 32
start:
    mov dx, FW_CFG_SELECTOR
    mov ax, SIGNATURE_ITEM
    out dx, ax
    mov ecx, SIGNATURE_SIZE
.next:
    mov dx, FW_CFG_DATA
    in al, dx
    mov dx, COM1
    out dx, al
    loop .next
    mov al, `\n`
    out dx, al

    mov dx, PM_CONTROL
    mov ax, ENTER_S5
    out dx, ax
    hlt

gdt:
    dq 0, 0x00cf9b000000ffff            ; flat code
gdt_end:

times LAST_SEGMENT - ($ - $$) db 0xff

bits 16
real_mode:
    o32 lgdt [cs:gdt_pointer - real_mode]
    mov eax, cr0
    or al, CR0_PE
    mov cr0, eax
    jmp dword CODE_SELECTOR:start

gdt_pointer:
    dw gdt_end - gdt - 1
    dd gdt

times RESET_VECTOR - ($ - $$) db 0xff
    cli
    cld
    jmp near real_mode
times SIZE - ($ - $$) db 0xff

; The file FILE as the constant NAME, which ends at NAME_end. It has whole pages to itself, so that
; they can be mapped for code that must see nothing else.

section .embedded progbits alloc noexec nowrite align=4096

global NAME, NAME %+ _end
NAME:
    incbin FILE
NAME %+ _end:
    align 4096, db 0

; The ELF file of the check-up's guest, which FILE names.

global checkup_guest_start, checkup_guest_end

section .rodata align=8
checkup_guest_start:
    incbin FILE
checkup_guest_end:

; Copies to and from the guest's memory (window.h). When an access finds no memory, the hypervisor
; moves RIP to window_missed. So these must leave the stack and the caller's registers alone, which
; C cannot promise.

section .text

global window_move
window_move:
    mov rcx, rdx
    shr rcx, 3
    rep movsq
    mov ecx, edx
    and ecx, 7
    rep movsb
    mov eax, 1
    ret

global window_move_16_bits
window_move_16_bits:
    movsw
    mov eax, 1
    ret

global window_move_64_bits
window_move_64_bits:
    movsq
    mov eax, 1
    ret

global window_move_128_bits
window_move_128_bits:
    movsq
    movsq
    mov eax, 1
    ret

global window_replace
window_replace:
    mov rax, rsi
    lock cmpxchg [rdi], rdx
    setz al
    ret

global window_missed
window_missed:
    xor eax, eax
    ret

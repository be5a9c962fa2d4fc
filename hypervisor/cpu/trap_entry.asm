; From the IDT to trap_handle(), with a struct trap_frame on the stack.

extern trap_handle

; The vectors for which the CPU pushes an error code: 8, 10 to 14, 17, 21, 29 and 30.
%define ERROR_CODE_VECTORS 0x60227d00

%define EXCEPTION_COUNT 32
%define SPURIOUS_VECTOR 0xff
%define RFLAGS_IF       0x200

; Offsets from the vector that a stub has pushed.
%define FRAME_RIP    16
%define FRAME_RFLAGS 32

section .text

align 16
global trap_stubs
trap_stubs:
%assign vector 0
%rep 256
    align 16
%if vector >= 32 || !((ERROR_CODE_VECTORS >> vector) & 1)
    push 0
%endif
    push vector
    jmp near trap_common
%assign vector vector + 1
%endrep

%macro push_all 1-*
%rep %0
    push %1
%rotate 1
%endrep
%endmacro

%macro pop_all 1-*
%rep %0
%rotate -1
    pop %1
%endrep
%endmacro

%define REGISTERS rax, rcx, rdx, rbx, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15

trap_common:
    cmp qword [rsp + FRAME_RIP], window_end
    je in_window
    cmp qword [rsp + FRAME_RIP], window_start
    je in_window
with_frame:
    push_all REGISTERS
    cld
    mov rdi, rsp
    call trap_handle
    pop_all REGISTERS
    add rsp, 16
    iretq

; uint8_t trap_acknowledge(void)
global trap_acknowledge
trap_acknowledge:
    mov eax, SPURIOUS_VECTOR
    sti
window_start:
    nop
window_end:
    cli
    jmp __x86_return_thunk

; An interrupt in trap_acknowledge(): return its vector in EAX, with IF clear so that none follows.
in_window:
    cmp qword [rsp], EXCEPTION_COUNT
    jb with_frame
    and qword [rsp + FRAME_RFLAGS], ~RFLAGS_IF
    mov eax, [rsp]
    add rsp, FRAME_RIP
    iretq

; trap_handle() continues at trap_msr_failed after a #GP in either of the next two functions.
global trap_try_rdmsr, trap_load_microcode, trap_msr_failed

; bool trap_try_rdmsr(uint32_t msr, uint64_t *value)
trap_try_rdmsr:
    mov ecx, edi
    rdmsr
    mov [rsi], eax
    mov [rsi + 4], edx
    mov eax, 1
    jmp __x86_return_thunk

; void trap_load_microcode(uint32_t msr, const void *update)
trap_load_microcode:
    mov ecx, edi
    mov eax, esi
    shld rdx, rsi, 32
    wbinvd                              ; Broadwell-EP can hang on an update with dirty caches
    wrmsr
    invlpg [rsi]                        ; AMD's family 17h leaves the update's one page uncached
trap_msr_failed:
    xor eax, eax
    jmp __x86_return_thunk

; void trap_halt(void)
global trap_halt, trap_hlt
trap_halt:
    sti
trap_hlt:
    hlt
    cli
    jmp __x86_return_thunk

; The compiler ends every function with a jump to this. On CPUs with indirect target selection, a
; guest can steer a return only if that lies in the first half of a cache line.
align 64
    times 32 int3
global __x86_return_thunk
__x86_return_thunk:
    ret

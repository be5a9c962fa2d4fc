; Enters a probe in the mode that the struct trip describes, and comes back at the first exception.

%include "tests/guests/equivalence/layout.inc"

global trip_run, trip_stubs16, trip_stubs32, trip_stubs64, trip_real_code, trip_real_code_end

%include "tests/guests/runtime/modes.inc"

%macro set_data_segments 1
    set ds, %1
    mov es, eax
    mov fs, eax
    mov gs, eax
%endmacro

%macro clear_registers 0
    xor eax, eax
    xor ebx, ebx
    xor ecx, ecx
    xor edx, edx
    xor esi, esi
    xor edi, edi
%endmacro

; Four bytes for each vector, and what they share. It takes the A and D registers, and a segment.
%macro stubs 2-3
%assign vector 0
%rep GATE_COUNT
    push byte vector
    jmp short %%common
%assign vector vector + 1
%endrep
%%common:
    mov [%3 TRIP + trip.rax], %1
    mov [%3 TRIP + trip.rdx], %2
    mov [%3 TRIP + trip.frame], esp
%endmacro

section .text
bits 64
trip_run:
    pushfq
    sgdt [home_gdt]
    leave_64_bit_code depart

bits 32
depart:
    set cr0, CR0_PE
    set cr4, [TRIP + trip.cr4]
    set cr3, [TRIP + trip.cr3]
    set_efer [TRIP + trip.efer]
    lgdt [TRIP + trip.gdt]
    lidt [TRIP + trip.idt]
    test dword [TRIP + trip.cr0], CR0_PE
    jz .real
    set cr0, [TRIP + trip.cr0]
    mov ax, SELECTOR_TSS
    ltr ax
    mov ax, SELECTOR_LDT
    lldt ax
    set_data_segments [TRIP + trip.data]
    test dword [ss:TRIP + trip.efer], EFER_LME
    jnz .long

    ; IRET takes only as much of this as the mode needs.
    mov esp, PROBE_STACK
    test dword [ss:TRIP + trip.flags], FLAG_VM
    jz .frame
    times 4 push 0                      ; GS, FS, DS and ES
.frame:
    push eax
    push PROBE_STACK
    push dword [ss:TRIP + trip.flags]
    push dword [ss:TRIP + trip.code]
    push PROBE_CODE
    clear_registers
    iretd
.real:
    jmp SELECTOR_CODE16:REAL_CODE
.long:
    jmp SELECTOR_CODE:depart_long

bits 64
depart_long:
    mov esp, PROBE_STACK
    mov eax, [TRIP + trip.data]
    push rax
    push PROBE_STACK
    mov eax, [TRIP + trip.flags]
    push rax
    mov eax, [TRIP + trip.code]
    push rax
    push PROBE_CODE
    clear_registers
    iretq

; Runs at REAL_CODE.
bits 16
trip_real_code:
    set_data_segments SELECTOR_DATA16
    mov ss, eax
    set cr0, [TRIP + trip.cr0]
    jmp 0:REAL_CODE + .real - trip_real_code
.real:
    set_data_segments 0
    mov ss, eax
    mov esp, PROBE_STACK
    push word [TRIP + trip.flags]
    push 0
    push PROBE_CODE
    clear_registers
    iret
trip_stubs16:
    stubs eax, edx, ss:
    set cr0, CR0_PE
    jmp dword SELECTOR_CODE32:return
trip_real_code_end:

bits 64
trip_stubs64:
    stubs rax, rdx
    push SELECTOR_CODE32
    push return
    retfq

bits 32
trip_stubs32:
    stubs eax, edx, ss:
return:
    set_data_segments SELECTOR_DATA
    mov ss, eax
    set dr7, DR7_RESET
    mov eax, dr6
    mov [TRIP + trip.dr6], eax
    set cr0, CR0_PE
    resume_64_bit_code
    lgdt [home_gdt]
    popfq
    ret

section .bss
home_gdt: resb 10

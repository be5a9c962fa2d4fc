; The building blocks of the probes.

%macro store_table 1
    %1 [SCRATCH]
    mov ax, [SCRATCH]
    mov edx, [SCRATCH + 2]
%endmacro

; The result for a selector of ring 0 goes to D, and for the one given to A.
%macro examine 3
    probe %1
    mov bx, SELECTOR_CODE32
    %2 edx, ebx
    mov bx, %3
    %2 eax, ebx
    done
%endmacro

%macro verify 3
    probe %1
    mov bx, %3
    %2 bx
    done
%endmacro

%macro load 3
    probe %1, NEEDS_SELECTORS
    mov bx, %3
    mov %2, bx
    mov ax, %2
    lar edx, ebx
    done
%endmacro

%macro far_to 2
    mov FAR_OFFSET [SCRATCH], AT(%%there)
    mov word [FAR_SELECTOR], %2
    %1 far FAR_OFFSET [SCRATCH]
    hlt
%%there:
%endmacro

%macro far_return 1
    mov ebx, %1
    push SELECTOR_USER_DATA
    push PROBE_STACK
    mov dx, bx
    push WORD_D
    push AT(%%there)
%if __?BITS?__ == 64
    retfq
%else
    retf
%endif
%%there:
%endmacro

; Without a gate for #GP.
%macro halve_idt 0
    sidt [SCRATCH]
    shr word [SCRATCH], 1
    lidt [SCRATCH]
%endmacro

; The register is read back after an exit.
%macro flip 3
    probe %1
    mov SYSTEM_A, %2
    xor eax, %3
    mov %2, SYSTEM_A
    in al, PORT_OPEN
    mov SYSTEM_A, %2
    done
%endmacro

DR7_L0     equ 1 << 0
DR7_GD     equ 1 << 13
DR7_WRITE0 equ 1 << 16
DR7_PORT0  equ 2 << 16

%macro write 2
    mov eax, %2
    mov %1, SYSTEM_A
%endmacro

; watch ADDRESS, CONDITION
%macro watch 2
    write dr0, %1
    write dr7, DR7_L0 | %2
    xor eax, eax
%endmacro

%macro set_trap_flag 0
    pushf
    or word [esp], FLAG_TF
    popf
%endmacro

%macro step 2+
    probe %1
    mov dx, ss
    set_trap_flag
    %2
    nop
    nop
    done
%endmacro

%macro enable_debug_extensions 0
    mov SYSTEM_A, cr4
    or al, CR4_DE
    mov cr4, SYSTEM_A
%endmacro

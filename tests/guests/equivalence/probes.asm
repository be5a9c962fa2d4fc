; Assembles the probes for 16, 32 and 64 bits, and makes a table of them: struct probe of layout.h.
; A probe starts with its general registers zero, and leaves what it finds in A, D and the flags.

%include "tests/guests/equivalence/layout.inc"
%include "tests/guests/equivalence/macros.inc"

global probes, probes_end

; probe NAME[, NEEDS] ... done
%macro probe 1-2 0
    %push probe
    section .rodata.names
    %$name: db %1, 0
    section .rodata.table
    dd %$name, %$start, %$end - %$start
    dw __?BITS?__, %2
    section .rodata.code
    %$start:
%endmacro

%macro done 0
    ud2
    %$end:
    %pop
%endmacro

; A probe of one instruction.
%macro just 2+
    probe %1
    %2
    done
%endmacro

; Where a label of the probe is when it runs.
%define AT(label) (PROBE_CODE + label - %$start)

%macro all_probes 0
    %include "tests/guests/equivalence/sensitive.inc"
    %include "tests/guests/equivalence/control.inc"
    %include "tests/guests/equivalence/debug.inc"
    %include "tests/guests/equivalence/tasks.inc"
%endmacro

section .rodata.table align=4
probes:

; WORD_A and WORD_D are as wide as the stack, and SYSTEM_A as a control register. FAR_OFFSET is
; the type of a far pointer's offset.
bits 16
%define WORD_A ax
%define WORD_D dx
%define SYSTEM_A eax
%define FAR_OFFSET word
%define FAR_SELECTOR SCRATCH + 2
all_probes

bits 32
%define WORD_A eax
%define WORD_D edx
%define FAR_OFFSET dword
%define FAR_SELECTOR SCRATCH + 4
all_probes

bits 64
%define WORD_A rax
%define WORD_D rdx
%define SYSTEM_A rax
all_probes

section .rodata.table
probes_end:

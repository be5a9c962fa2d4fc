; The user programs that are built in, as the table that spawn.c reads. PROGRAMS lists their names.

global programs

%macro include_programs 1-*
%rep %0
%defstr NAME %1
%strcat FILE NAME, ".task"
section .rodata.files progbits alloc
name_of_%1:
    db NAME, 0
start_of_%1:
    incbin FILE
end_of_%1:
section .rodata
    dq name_of_%1, start_of_%1, end_of_%1 - start_of_%1
%rotate 1
%endrep
%endmacro

section .rodata align=8
programs:
    include_programs PROGRAMS
    dq 0, 0, 0

; For switching between CPU modes. The file that includes this defines MSR_EFER.

%macro set 2
    mov eax, %2
    mov %1, eax
%endmacro

%macro set_efer 1
    mov ecx, MSR_EFER
    mov eax, %1
    xor edx, edx
    wrmsr
%endmacro

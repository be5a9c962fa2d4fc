; Probes of the instructions that show or change privileged state without a trap, and of their kin.

probe "sgdt"
    store_table sgdt
done

probe "sidt"
    store_table sidt
done

probe "lgdt"
    sgdt [SCRATCH]
    add word [SCRATCH], 8
    lgdt [SCRATCH]
    store_table sgdt
done

just "sldt", sldt ax
just "str", str ax
just "smsw", smsw eax
just "smsw-memory", smsw [SCRATCH]

probe "lldt"
    lldt ax
    sldt dx
done

probe "ltr-busy"
    mov ax, SELECTOR_TSS
    ltr ax
done

probe "pushf"
    pushf
    pop WORD_A
done

probe "popf"
    pushf
    pop WORD_A
    xor eax, FLAG_IF | FLAG_IOPL | FLAG_NT | FLAG_VM | FLAG_AC | FLAG_ID
    push WORD_A
    popf
    pushf
    pop WORD_D
done

just "cli", cli
just "sti", sti

examine "lar", lar, SELECTOR_READ_ONLY
examine "lar-tss", lar, SELECTOR_TSS
examine "lsl", lsl, SELECTOR_IN_LDT
examine "lsl-beyond", lsl, SELECTOR_BEYOND
verify "verr", verr, SELECTOR_DATA
verify "verr-execute", verr, SELECTOR_EXECUTE
verify "verw", verw, SELECTOR_USER_DATA
verify "verw-read-only", verw, SELECTOR_READ_ONLY

probe "mov-from-segment"
    mov ax, cs
    mov dx, ss
done

probe "push-segment"
    push fs
    pop WORD_A
%if __?BITS?__ != 64
    push cs
    pop WORD_D
%endif
done

probe "pop-segment"
    push SELECTOR_DATA
    pop fs
    cpuid
    mov ax, fs
    xor edx, edx
done

load "mov-to-segment", es, SELECTOR_READ_ONLY
load "mov-local", gs, SELECTOR_IN_LDT
load "mov-absent", es, SELECTOR_ABSENT
load "mov-beyond", es, SELECTOR_BEYOND
load "mov-ss", ss, SELECTOR_USER_DATA

probe "segment-limit", NEEDS_SELECTORS
    mov bx, SELECTOR_READ_ONLY
    mov fs, bx
    in al, PORT_OPEN
    mov dl, [fs:SCRATCH]
done

probe "call-far"
    far_to call, cs
    mov eax, [esp]
done

probe "jmp-far"
    far_to jmp, cs
done

probe "jmp-far-ring-3", NEEDS_SELECTORS
    far_to jmp, SELECTOR_USER32
done

probe "call-gate", NEEDS_SELECTORS
    far_to call, SELECTOR_GATE
done

probe "ret-far"
    far_return cs
done

probe "ret-far-ring-3", NEEDS_SELECTORS
    far_return SELECTOR_USER32
done

just "int", int VECTOR_USER
just "int-privileged", int VECTOR_KERNEL
just "int-beyond", int GATE_COUNT
just "int3", int3

%if __?BITS?__ != 64
probe "into"
    mov al, 0x7f
    inc al
    into
done

probe "iret"
    pushf
    push cs
    push AT(%$there)
    iret
%$there:
done
%endif

probe "hlt", NEEDS_RING_3
    hlt
done

just "in", in al, PORT_OPEN
just "in-closed", in al, PORT_CLOSED

probe "rep-ins"
    mov dx, PORT_OPEN
    mov edi, SCRATCH
    mov ecx, 3
    rep insb
    mov eax, [SCRATCH]
    mov edx, edi
done

probe "double-fault", NEEDS_SELECTORS
    halve_idt
    mov bx, SELECTOR_BEYOND
    mov es, bx
done

probe "page-fault", NEEDS_PAGING
    mov ebx, UNMAPPED
    mov [ebx], al
done

probe "page-fault-ins", NEEDS_PAGING
    mov dx, PORT_OPEN
    mov edi, UNMAPPED
    insb
done

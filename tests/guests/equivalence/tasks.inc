; Hardware task switches, which the loader carries out on VT-x. Long mode has none, and refuses.

%if __?BITS?__ == 32

; new_task [FIELD, VALUE]...: a 32-bit task like the current one, which starts at %$task.
%macro new_task 0-*
    mov edi, NEW_TSS
    mov cl, tss_size / 4
    rep stosd
    mov eax, [TRIP + trip.cr3]
    mov [NEW_TSS + tss.cr3], eax
    mov [TSS + tss.cr3], eax
    mov word [TSS + tss.ldt], SELECTOR_LDT
    mov word [TSS + tss.trap], 0
    mov dword [NEW_TSS + tss.eip], AT(%$task)
    mov dword [NEW_TSS + tss.esp], PROBE_STACK - 0x100
    mov word [NEW_TSS + tss.cs], cs
    mov word [NEW_TSS + tss.ss], ss
    mov word [NEW_TSS + tss.ds], ds
    mov dword [NEW_TSS + tss.esp0], TRAP_STACK
    mov dword [NEW_TSS + tss.ss0], SELECTOR_DATA
    mov dword [GDT + SELECTOR_TASK], NEW_TSS << 16 | (tss_size - 1)
    mov dword [GDT + SELECTOR_TASK + 4], TYPE_USER_TSS << 8
%rep %0 / 2
    mov dword [NEW_TSS + tss.%1], %2
%rotate 2
%endrep
    xor eax, eax
%endmacro

%macro task_gate 1-2 SELECTOR_TASK
    mov dword [IDT + 8 * %1], %2 << 16
    mov dword [IDT + 8 * %1 + 4], TYPE_USER_TASK_GATE << 8
%endmacro

; D gets the link and the types of both descriptors, and the scratch the old task's EIP and flags.
%macro look_back 0
    mov dl, [GDT + SELECTOR_TSS + 5]
    mov dh, [GDT + SELECTOR_TASK + 5]
    shl edx, 16
    mov dx, [NEW_TSS + tss.link]
    push dword [TSS + tss.eip]
    pop dword [SCRATCH]
    push dword [TSS + tss.eflags]
    and dword [esp], ~FLAG_RF           ; not every emulator sets it
    pop dword [SCRATCH + 4]
%endmacro

; switch NAME, INSTRUCTION[, FIELD, VALUE]...
%macro switch 2-*
    probe %1
%if %0 > 2
    new_task %{3:-1}
%else
    new_task
%endif
    task_gate VECTOR_USER
    %2
    hlt
%$task:
    look_back
    done
%endmacro

; The new task cannot run, and its #TS leads back to the old one.
%macro stillborn 3
    probe %1
    new_task %2, %3
    task_gate VECTOR_TS, SELECTOR_TSS
    jmp SELECTOR_TASK:0
    pop eax
    mov dx, [TSS + tss.link]
%$task:
    done
%endmacro

switch "task-jmp", jmp SELECTOR_TASK:0, eax, 0x12345678
switch "task-call", call SELECTOR_TASK:0, eflags, FLAG_ID
switch "task-int", int VECTOR_USER
switch "task-busy", jmp SELECTOR_TSS:0
switch "task-ldt", jmp SELECTOR_TASK:0, ldt, SELECTOR_LDT, es, SELECTOR_IN_LDT
switch "task-absent-segment", jmp SELECTOR_TASK:0, gs, SELECTOR_ABSENT
switch "task-bad-segment", jmp SELECTOR_TASK:0, gs, SELECTOR_EXECUTE
switch "task-segment-beyond", jmp SELECTOR_TASK:0, gs, SELECTOR_BEYOND
stillborn "task-bad-cs", cs, SELECTOR_DATA16
stillborn "task-bad-ss", ss, SELECTOR_READ_ONLY
stillborn "task-bad-ldt", ldt, SELECTOR_DATA

probe "task-ring-3"
    new_task cs, SELECTOR_USER32, ss, SELECTOR_USER_DATA, ds, SELECTOR_READ_ONLY
    jmp SELECTOR_TASK:0
%$task:
    smsw ax
    mov bx, ds
    lar edx, ebx
done

probe "task-v86"
    new_task eflags, FLAG_VM, cs, PROBE_CODE >> 4, ss, 0, ds, 0x1234, eip, %$task - %$start
    jmp SELECTOR_TASK:0
%$task:
    mov eax, ds
done

probe "task-iret"
    new_task eax, 1
    mov al, 2
    call SELECTOR_TASK:0
    look_back
    jmp %$end - 2
%$task:
    iret
done

probe "task-16-bit"
    new_task
    mov byte [GDT + SELECTOR_TASK + 5], TYPE_USER_TSS & ~TYPE_32_BIT
    mov dword [NEW_TSS + tss16.ip], AT(%$task)
    mov word [NEW_TSS + tss16.ax], 0x1234
    mov word [NEW_TSS + tss16.es], es
    mov word [NEW_TSS + tss16.cs], cs
    mov word [NEW_TSS + tss16.ss], ss
    mov word [NEW_TSS + tss16.ds], ds
    mov word [NEW_TSS + tss16.ldt], 0
    call SELECTOR_TASK:0
    movzx edx, word [NEW_TSS + tss16.ax]
    jmp %$end - 2
%$task:
    inc ax
    iret
done

probe "task-fault", NEEDS_SELECTORS
    new_task
    task_gate VECTOR_GP
    mov bx, SELECTOR_BEYOND
    mov es, bx
%$task:
    pop eax
    look_back
done

probe "task-double-fault"
    new_task eax, 1
    task_gate VECTOR_DF
    halve_idt
    mov bx, SELECTOR_BEYOND
    mov es, bx
%$task:
    pop eax
    mov dx, [NEW_TSS + tss.link]
    lidt [TRIP + trip.idt]
done

probe "task-unmapped", NEEDS_PAGING
    new_task
    mov byte [GDT + SELECTOR_TASK + 7], UNMAPPED >> 24
    jmp SELECTOR_TASK:0
%$task:
done

probe "task-trap"
    new_task trap, 1
    jmp SELECTOR_TASK:0
%$task:
    nop
done

probe "task-local-breakpoint"
    new_task
    watch SCRATCH, DR7_WRITE0
    pushad
    cpuid                       ; an exit, while the breakpoint is enabled
    popad
    jmp SELECTOR_TASK:0
%$task:
    mov eax, dr7
done

%endif

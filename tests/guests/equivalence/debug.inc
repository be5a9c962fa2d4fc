; Probes of the debug registers, breakpoints and single-stepping.

flip "dr3", dr3, 0x12345678
flip "dr6", dr6, 0x00000f0f
flip "dr7", dr7, 0x11110400
just "dr4", mov SYSTEM_A, dr4

probe "dr4-with-de"
    enable_debug_extensions
    mov SYSTEM_A, dr4
done

probe "general-detect"
    write dr7, DR7_GD
    in al, PORT_OPEN
    mov SYSTEM_A, dr0
    write dr7, 0
done

probe "break-on-code"
    watch AT(%$here), 0
    in al, PORT_OPEN
%$here:
    cpuid
done

probe "break-on-data"
    watch SCRATCH, DR7_WRITE0
    in al, PORT_OPEN
    mov [SCRATCH], al
    nop
done

probe "break-on-ins"
    watch SCRATCH, DR7_WRITE0
    mov dx, PORT_OPEN
    mov edi, SCRATCH
    insb
    nop
done

probe "break-on-port"
    enable_debug_extensions
    watch PORT_OPEN, DR7_PORT0
    in al, PORT_OPEN
    nop
done

just "int1", int1

step "step-nop", nop
step "step-in", in al, PORT_OPEN
step "step-smsw", smsw ax
step "step-read-cr4", mov SYSTEM_A, cr4
step "step-wbinvd", wbinvd
step "step-mov-ss", mov ss, dx
step "step-int", int VECTOR_USER

probe "step-rep-ins"
    mov dx, PORT_OPEN
    mov edi, SCRATCH
    mov ecx, 3
    set_trap_flag
    rep insb
done

probe "step-mov-ss-in"
    mov dx, ss
    set_trap_flag
    mov ss, dx
    in al, PORT_OPEN
    nop
done

probe "alignment-check", NEEDS_RING_3
%if __?BITS?__ == 16
    pushfd
    or dword [esp], FLAG_AC
    popfd
%else
    pushf
    or dword [esp], FLAG_AC
    popf
%endif
    mov eax, [SCRATCH + 1]
done

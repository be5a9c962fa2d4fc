; Probes of the control registers, and of other instructions that a hypervisor intercepts.

just "read-cr0", mov SYSTEM_A, cr0
just "read-cr3", mov SYSTEM_A, cr3
just "read-cr4", mov SYSTEM_A, cr4
flip "cr0-ne", cr0, CR0_NE
flip "cr0-cd", cr0, CR0_CD
flip "cr0-own-bits", cr0, CR0_TS | CR0_AM
flip "cr2", cr2, 0x12345678
flip "cr4-mce", cr4, CR4_MCE
flip "cr4-own-bits", cr4, CR4_PGE | CR4_DE | CR4_TSD

probe "cr0-nw-alone"
    mov SYSTEM_A, cr0
    and eax, ~CR0_CD
    or eax, CR0_NW
    mov cr0, SYSTEM_A
done

probe "lmsw"
    smsw ax
    xor al, CR0_TS | CR0_NE
    lmsw ax
    smsw edx
    clts
    smsw eax
done

probe "ts-stops-fpu"
    smsw ax
    or al, CR0_TS
    lmsw ax
    fninit
done

%if __?BITS?__ == 64
flip "cr8", cr8, 5
%endif

probe "efer"
    mov ecx, MSR_EFER
    rdmsr
done

probe "cpuid-vendor"
    cpuid
    mov eax, ebx
done

just "wbinvd", wbinvd
just "invlpg", invlpg [SCRATCH]
just "xsetbv", xsetbv
just "rsm", rsm

; A CPU on which VT-x and AMD-V are off looks like one without them.
just "vmxon", vmxon [SCRATCH]
just "vmlaunch", vmlaunch
just "vmcall", vmcall
just "vmrun", vmrun
just "vmsave", vmsave
just "vmmcall", vmmcall
just "clgi", clgi
just "invlpga", invlpga

probe "vmload-misaligned"
    inc eax
    vmload
done

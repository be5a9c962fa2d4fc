/*
 * How any guest finds and calls Ephor.
 *
 * A hypercall is VMCALL on VT-x and VMMCALL on AMD-V, from ring 0; elsewhere it raises #UD. RAX
 * holds the number, and RDI, RSI, RDX and RCX the arguments. RAX returns the result, which is
 * negative for an error; no other register changes. Outside 64-bit mode, only the low halves count.
 * Pointers are guest-physical addresses.
 */
#pragma once

#define EPHOR_ABI_VERSION 1

/* EAX: the highest leaf. EBX, ECX, EDX: the signature. */
#define EPHOR_CPUID_BASE      0x40000100U
#define EPHOR_CPUID_SIGNATURE "EphorEphor\0"
/* EAX: EPHOR_ABI_VERSION. EBX: an ephor_call_instruction. ECX: the TSC's rate in kHz. */
#define EPHOR_CPUID_INFO 0x40000101U

enum ephor_call_instruction {
    EPHOR_VMCALL,
    EPHOR_VMMCALL,
};

enum ephor_error {
    EPHOR_E_INVALID = -1,   /* an argument is out of range, or a pointer is not to RAM */
    EPHOR_E_DENIED = -2,    /* the caller may not do this */
    EPHOR_E_NO_MEMORY = -3, /* the machine's memory is used up */
    EPHOR_E_LIMIT = -4,     /* a table is full */
    EPHOR_E_STATE = -5,     /* not possible in the partition's present state */
    EPHOR_E_AGAIN = -6,     /* under way: repeat the call with the same arguments */
    EPHOR_E_BUSY = -7,      /* a CPU, an interrupt pin or an address is already taken */
    EPHOR_E_NOT_FOUND = -8,
    EPHOR_E_UNKNOWN = -1000 /* no such call; the value is the one that guests of KVM expect */
};

/* A stopped vCPU's registers and memory, as text. */
#pragma once

#include "ephor/state.h"
#include "sandbox/inspect/paging.h"
#include "sandbox/inspect/print.h"

/* The vCPU's mode, and its general and control registers. */
void describe_registers(print_fn *print, unsigned vcpu, const struct ephor_vcpu_image *image);

#define CRASH_SEGMENTS                                                                             \
    (BIT(EPHOR_CS) | BIT(EPHOR_SS) | BIT(EPHOR_TR) | BIT(EPHOR_GDTR) | BIT(EPHOR_IDTR))

/* `which` has a bit for each ephor_segment_id. */
void describe_segments(print_fn *print, const struct ephor_vcpu_state *registers, uint64_t which);

/* The debug registers, the system-call MSRs and the events that wait. */
void describe_rest(print_fn *print, const struct ephor_vcpu_image *image);

/* The bytes at RIP, and the top of the stack. */
void describe_code_and_stack(print_fn *print, struct space space);

void describe_walk(print_fn *print, struct space space, uint64_t linear);

/* Prints the names of the bits that are set. `names` has a word for each bit from 0, or a dash. */
void describe_bits(print_fn *print, uint64_t value, const char *names);

#define CR0_NAMES "PE MP EM TS ET NE - - - - - - - - - - WP - AM - - - - - - - - - - NW CD PG"
#define CR4_NAMES                                                                                  \
    "VME PVI TSD DE PSE PAE MCE PGE PCE OSFXSR OSXMMEXCPT UMIP LA57 VMXE SMXE - FSGSBASE PCIDE "   \
    "OSXSAVE - SMEP SMAP PKE"
#define EFER_NAMES      "SCE - - - - - - - LME - LMA NXE SVME"
#define RFLAGS_NAMES    "CF - PF - AF - ZF SF TF IF DF OF - - NT - RF VM AC VIF VIP ID"
#define EXCEPTION_NAMES "DE DB NMI BP OF BR UD NM DF - TS NP SS GP PF - MF AC MC XM VE CP"

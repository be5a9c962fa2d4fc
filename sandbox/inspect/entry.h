/* After a failed entry, finds the field at fault: the CPU says only that there is one. */
#pragma once

#include "lib/x86_bits.h"

struct entry_fault {
    char field[48]; /* its name, or empty if every check passes */
};

/* For a vCPU that has not run since its failed entry. */
struct entry_fault entry_check_vmcs(unsigned index, unsigned address_bits);
struct entry_fault entry_check_vmcb(unsigned vcpu, unsigned address_bits);

/* The bits of CR4 that Ephor lets a guest have on some CPU, or sets for it. */
#define ENTRY_KNOWN_CR4                                                                            \
    (CR4_VME | CR4_PVI | CR4_TSD | CR4_DE | CR4_PSE | CR4_PAE | CR4_MCE | CR4_PGE | CR4_PCE |      \
     CR4_OSFXSR | CR4_OSXMMEXCPT | CR4_UMIP | CR4_FSGSBASE | CR4_PCIDE | CR4_OSXSAVE | CR4_SMEP |  \
     CR4_SMAP | CR4_PKE)

/* Goes before a source, so that its CPUID, RDMSR and WRMSR reach the test and not the CPU. */
#pragma once

#include "lib/x86.h"

struct cpuid fake_cpuid(uint32_t leaf, uint32_t subleaf);
uint64_t fake_rdmsr(uint32_t msr);
void fake_wrmsr(uint32_t msr, uint64_t value);

#define cpuid(leaf, subleaf) fake_cpuid(leaf, subleaf)
#define rdmsr                fake_rdmsr
#define wrmsr                fake_wrmsr

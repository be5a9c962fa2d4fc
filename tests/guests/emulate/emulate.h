/* A guest whose instructions the hypervisor has to emulate. */
#pragma once

#include "ephor/pc.h"
#include "tests/guests/runtime/runtime.h"

/* A device register that keeps all 32 bits. The timer behind it stays masked. */
#define SCRATCH_REGISTER (EPHOR_PC_LAPIC + 16ULL * APIC_TIMER_INITIAL)

/* Neither RAM nor a device: it reads as all ones. */
#define HOLE 0xd0000000ULL

/* Where two pages meet that the tests map as they like. */
#define SEAM 0x8000001000ULL

#define PTE_OPEN (PTE_P | PTE_RW | PTE_US)

#define PF_PRESENT 0x1
#define PF_WRITE   0x2

void test_mmio(void);
void test_string_io(void);
void test_vectors(void);

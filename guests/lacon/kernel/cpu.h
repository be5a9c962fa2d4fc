/* The CPU's descriptor tables, and the state of a thread that is not in its trap frame. */
#pragma once

#include "guests/lacon/kernel/trap.h"

#define CPU_KERNEL_CODE 0x08
#define CPU_USER_CODE   0x13
#define CPU_USER_DATA   0x1b

/* Only ports below this can be opened to ring 3. */
#define CPU_PORT_LIMIT 0x400

/* The layout of FXSAVE. */
struct ALIGNED(16) cpu_fpu {
    uint16_t control;
    uint8_t x87_status[22];
    uint32_t mxcsr;
    uint8_t registers[484];
};

void cpu_init(void);

void cpu_fpu_init(struct cpu_fpu *fpu);

static inline void cpu_fpu_save(struct cpu_fpu *fpu)
{
    __asm__ volatile("fxsave64 %0" : "=m"(*fpu));
}

/* Leaves nothing of the last thread in the registers, and has traps save into `frame`. */
void cpu_enter_thread(struct trap_frame *frame, const struct cpu_fpu *fpu);

void cpu_open_port(uint16_t port);
void cpu_close_ports(void);

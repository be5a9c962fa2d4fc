/* The GDT, the TSS and the IDT. */
#include "guests/lacon/kernel/cpu.h"

#include "guests/lacon/abi.h"
#include "lib/descriptors.h"
#include "lib/string.h"
#include "lib/x86_bits.h"

#define TSS_SELECTOR 0x20

#define CPUID_FEATURES 7
#define CPUID_EBX_SMEP BIT(7)
#define CPUID_EBX_SMAP BIT(20)

/* Numbered from 1, as in a gate's IST field (Intel SDM volume 3, "Interrupt Stack Table"). */
enum interrupt_stack {
    IST_NONE,
    IST_EXCEPTION,
    IST_DEBUG, /* #DB and NMI may strike while IST_EXCEPTION is in use */
    IST_NMI,
};

static struct PACKED task_state {
    struct tss tss;
    /* The I/O permission bitmap; the CPU reads one byte past its end. */
    uint8_t closed_ports[CPU_PORT_LIMIT / 8 + 1];
} task_state ALIGNED(256);

static uint64_t gdt[TSS_SELECTOR / 8 + 2] = {
    [CPU_KERNEL_CODE / 8] = DESCRIPTOR_CODE64,
    [CPU_USER_CODE / 8] = DESCRIPTOR_CODE64 | DESCRIPTOR_RING_3,
    [CPU_USER_DATA / 8] = DESCRIPTOR_DATA | DESCRIPTOR_RING_3,
};

static struct idt_gate idt[TRAP_VECTOR_COUNT];
static struct trap_frame stacks[IST_NMI + 1];

static void load_gdt(void)
{
    struct table_pointer pointer = {sizeof(gdt) - 1, (uintptr_t)gdt};

    for (unsigned stack = IST_EXCEPTION; stack <= IST_NMI; stack++)
        task_state.tss.ist[stack - 1] = (uintptr_t)(&stacks[stack] + 1);
    task_state.tss.io_map_base = offsetof(struct task_state, closed_ports);
    cpu_close_ports();
    descriptor_set_tss(&gdt[TSS_SELECTOR / 8], &task_state, sizeof(task_state));
    __asm__ volatile("lgdt %0; ltr %w1; lldt %w2"
                     :
                     : "m"(pointer), "r"(TSS_SELECTOR), "r"(0)
                     : "memory");
}

static void load_idt(void)
{
    struct table_pointer pointer = {sizeof(idt) - 1, (uintptr_t)idt};

    for (unsigned vector = 0; vector < TRAP_VECTOR_COUNT; vector++) {
        idt[vector] = descriptor_gate(CPU_KERNEL_CODE, trap_stubs[vector]);
        idt[vector].ist = vector < EXCEPTION_COUNT ? IST_EXCEPTION : IST_NONE;
    }
    idt[VECTOR_DB].ist = IST_DEBUG;
    idt[VECTOR_NMI].ist = IST_NMI;
    idt[LACON_CALL_VECTOR].type |= GATE_RING_3;
    __asm__ volatile("lidt %0" : : "m"(pointer) : "memory");
}

/* The kernel never dereferences a task's addresses: space.c translates them first. */
static void enable_smep_and_smap(void)
{
    uint32_t features = cpuid(0, 0).eax >= CPUID_FEATURES ? cpuid(CPUID_FEATURES, 0).ebx : 0;

    write_cr4(read_cr4() | (features & CPUID_EBX_SMEP ? CR4_SMEP : 0) |
              (features & CPUID_EBX_SMAP ? CR4_SMAP : 0));
}

void cpu_init(void)
{
    load_gdt();
    load_idt();
    enable_smep_and_smap();
    /* Whatever the firmware left here, SYSENTER now faults. */
    wrmsr(MSR_SYSENTER_CS, 0);
}

void cpu_fpu_init(struct cpu_fpu *fpu)
{
    *fpu = (struct cpu_fpu){.control = FCW_RESET, .mxcsr = MXCSR_RESET};
}

void cpu_enter_thread(struct trap_frame *frame, const struct cpu_fpu *fpu)
{
    task_state.tss.rsp[0] = (uintptr_t)(frame + 1);
    __asm__ volatile("fxrstor64 %0" : : "m"(*fpu));
    __asm__ volatile("mov %0, %%ds; mov %0, %%es; mov %0, %%fs; mov %0, %%gs" : : "r"(0));
}

void cpu_open_port(uint16_t port)
{
    task_state.closed_ports[port / 8] &= (uint8_t)~BIT(port % 8);
}

void cpu_close_ports(void)
{
    memset(task_state.closed_ports, UINT8_MAX, sizeof(task_state.closed_ports));
}

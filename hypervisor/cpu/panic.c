/* The ways in which the whole machine stops. */
#include "hypervisor/cpu/panic.h"

#include "drivers/apic.h"
#include "hypervisor/cpu/clock.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/machine_check.h"
#include "hypervisor/cpu/trap.h"
#include "hypervisor/host/host.h"
#include "hypervisor/log/backtrace.h"
#include "hypervisor/log/console.h"
#include "hypervisor/log/log.h"
#include "lib/atomic.h"
#include "lib/x86_bits.h"

#define STOP_DELAY_MS 1

static bool stopping;

static NORETURN void halt_this_cpu(void)
{
    for (;;)
        __asm__ volatile("cli; hlt");
}

void panic_obey(void)
{
    if (atomic_get(&stopping))
        halt_this_cpu();
}

/* Stops the other CPUs and takes the console. Only the first call returns; later ones halt. */
static void take_over(void)
{
    if (atomic_swap(&stopping, true))
        halt_this_cpu();
    for (unsigned i = 0; cpu_count > 1 && i < cpu_count; i++) {
        if (cpus[i]->apic_id != apic_id())
            apic_send(cpus[i]->apic_id, APIC_NMI, 0);
    }
    spin_for(STOP_DELAY_MS * clock_per_ms);
    log_break_locks();
    log_reclaim();
}

static NORETURN void finish(void)
{
    console_verdict(EPHOR_VERDICT_HALTED);
    halt_this_cpu();
}

void panic_halt(void)
{
    take_over();
    finish();
}

void refuse_to_start(const char *pattern, ...)
{
    va_list arguments;

    take_over();
    va_start(arguments, pattern);
    log_list("cannot start: ", pattern, arguments);
    va_end(arguments);
    finish();
}

void panic(const char *pattern, ...)
{
    const uintptr_t *frame = __builtin_frame_address(0);
    va_list arguments;

    take_over();
    va_start(arguments, pattern);
    log_list("panic: ", pattern, arguments);
    va_end(arguments);
    machine_check_report();
    backtrace_print(frame[1] - 1, frame[0]);
    finish();
}

static void print_registers(const struct trap_frame *frame)
{
    log_line("rip %016lx rsp %016lx rflags %08lx", frame->rip, frame->rsp, frame->rflags);
    log_line("rax %016lx rbx %016lx rcx %016lx", frame->rax, frame->rbx, frame->rcx);
    log_line("rdx %016lx rsi %016lx rdi %016lx", frame->rdx, frame->rsi, frame->rdi);
    log_line("rbp %016lx r8  %016lx r9  %016lx", frame->rbp, frame->r8, frame->r9);
    log_line("r10 %016lx r11 %016lx r12 %016lx", frame->r10, frame->r11, frame->r12);
    log_line("r13 %016lx r14 %016lx r15 %016lx", frame->r13, frame->r14, frame->r15);
    log_line("cr2 %016lx cr3 %016lx cr4 %08lx", read_cr2(), read_cr3(), read_cr4());
}

void panic_in_trap(const struct trap_frame *frame)
{
    bool in_cpu_area = read_cr2() - HOST_CPU_AREAS < EPHOR_MAX_CPUS * CPU_AREA_SIZE;
    bool overflow = frame->vector == VECTOR_DF && in_cpu_area && !host_is_mapped(read_cr2());

    take_over();
    log_line("panic: %s in root mode, error code 0x%lx",
             overflow ? "stack overflow" : trap_name((unsigned)frame->vector), frame->error_code);
    machine_check_report();
    print_registers(frame);
    backtrace_print(frame->rip, frame->rbp);
    finish();
}

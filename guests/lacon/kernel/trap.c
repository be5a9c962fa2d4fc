/* Sorts traps into system calls, faults and interrupts. */
#include "guests/lacon/kernel/trap.h"

#include "drivers/apic.h"
#include "guests/lacon/kernel/cpu.h"
#include "guests/lacon/kernel/log.h"
#include "guests/lacon/kernel/paravirt.h"
#include "guests/lacon/kernel/sched.h"
#include "guests/lacon/kernel/signal.h"
#include "guests/lacon/kernel/syscall.h"
#include "lib/x86.h"
#include "lib/x86_bits.h"

static void handle_exception(const struct trap_frame *frame)
{
    if (frame->cs != CPU_USER_CODE || frame->vector == VECTOR_DF || frame->vector == VECTOR_MC) {
        panic("exception %lu at 0x%lx, error code 0x%lx, CR2 0x%lx", frame->vector, frame->rip,
              frame->error_code, read_cr2());
    }
    task_end(sched_current->task, LACON_END_FAULT + (int)frame->vector);
}

static void handle_interrupt(unsigned vector)
{
    if (vector == TRAP_TIMER) {
        apic_write(APIC_EOI, 0);
        sched_tick();
    } else if (vector == TRAP_EVENTS) {
        paravirt_handle_events();
    } else if (vector < TRAP_FIRST_IRQ + TRAP_IRQ_COUNT) {
        signal_handle_irq(vector - TRAP_FIRST_IRQ);
    }
}

struct trap_frame *trap_handle(const struct trap_frame *frame)
{
    if (frame->vector == LACON_CALL_VECTOR)
        syscall_handle(sched_current);
    else if (frame->vector < EXCEPTION_COUNT)
        handle_exception(frame);
    else
        handle_interrupt((unsigned)frame->vector);
    return sched_resume();
}

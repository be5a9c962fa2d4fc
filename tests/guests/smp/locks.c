/* What KVM's paravirtual spin locks need: a kick that ends a halt, and the `preempted` flag. */
#include "ephor/hypercall.h"
#include "tests/guests/runtime/kvm.h"
#include "tests/guests/smp/crew.h"

#define SLEEPER 1

static volatile struct kvm_steal_time steal_times[MAX_CPUS];
static volatile bool is_about_to_halt;
static volatile bool is_kicked;
static volatile bool has_woken;
static volatile bool woke_by_kick;
static volatile bool saw_preempted;
static volatile bool has_looked;

static void halt_or_kick(void)
{
    if (cpu_index() == SLEEPER) {
        interrupts_disable();
        is_about_to_halt = true;
        __asm__ volatile("hlt");
        woke_by_kick = is_kicked;
        has_woken = true;
        interrupts_enable();
    } else if (cpu_index() == 0 && WAIT_UNTIL(is_about_to_halt)) {
        time_delay(1000);
        is_kicked = true;
        kvm_kick(SLEEPER);
    }
}

/* On one CPU, a sibling that spins has been preempted whenever the first vCPU runs. */
static void spin_or_look(void)
{
    static volatile bool is_spinning;

    wrmsr(MSR_KVM_STEAL_TIME, (uintptr_t)&steal_times[cpu_index()] | KVM_MSR_ENABLED);
    if (cpu_index() == SLEEPER) {
        is_spinning = true;
        while (!has_looked)
            cpu_relax();
    } else if (cpu_index() == 0) {
        saw_preempted = WAIT_UNTIL(is_spinning) && steal_times[SLEEPER].preempted;
        has_looked = true;
    }
}

void locks_check(void)
{
    crew_run(halt_or_kick);
    check(has_woken && woke_by_kick, "locks: a kick ends a halt with interrupts off");
    check_equal(kvm_kick(crew_size), EPHOR_E_INVALID, "locks: a kick needs a vCPU that exists");

    interrupts_disable();
    check_equal(kvm_kick(0), 0, "locks: a kick may come before its halt");
    __asm__ volatile("hlt");
    interrupts_enable();

    crew_run(spin_or_look);
    check(!steal_times[0].preempted, "locks: a vCPU that runs is not preempted");
    if (option_given("one-cpu"))
        check(saw_preempted, "locks: a vCPU that waits for the CPU is preempted");
}

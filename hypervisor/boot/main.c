/* Start-up, from the first line of C to the loader's first instruction. */
#include "hypervisor/assign/route.h"
#include "hypervisor/boot/boot.h"
#include "hypervisor/cpu/clock.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/model.h"
#include "hypervisor/cpu/offer.h"
#include "hypervisor/cpu/trap.h"
#include "hypervisor/host/host.h"
#include "hypervisor/host/multiboot.h"
#include "hypervisor/log/console.h"
#include "hypervisor/log/log.h"
#include "hypervisor/memory/guest.h"
#include "hypervisor/memory/pages.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/sched/sched.h"
#include "hypervisor/vcpu/backend.h"

struct backend backend;

NORETURN void boot_main(uint64_t information, uint64_t image);

static void choose_backend(void)
{
    const char *obstacle;

    if (cpuid(1, 0).ecx & CPUID_1_ECX_VMX)
        backend =
            (struct backend){.is_vmx = true, .name = "VT-x", .call_instruction = EPHOR_VMCALL};
    else if (features_leaf(CPUID_EXTENDED + XLEAF_FEATURES, 0).ecx & CPUID_X1_ECX_SVM)
        backend = (struct backend){.name = "AMD-V", .call_instruction = EPHOR_VMMCALL};
    else
        refuse_to_start("the CPU has neither VT-x nor AMD-V, or the firmware setup hides them");
    log_line("Ephor " EPHOR_VERSION " on %s", backend.name);
    obstacle = backend_set_up();
    if (obstacle)
        refuse_to_start("%s", obstacle);
}

static void start_on_own_stack(void)
{
    const char *obstacle;

    trap_start_cpu();
    model_start_cpu();
    if (parse_has_word(multiboot_command_line(), "checkup"))
        identity_log();
    choose_backend();
    guest_memory_is_virtual = cpuid(1, 0).ecx & CPUID_1_ECX_HYPERVISOR;
    controllers_start();
    clock_calibrate();
    obstacle = cpu_start();
    if (obstacle)
        refuse_to_start("%s", obstacle);
    smp_start();
    offer_finish(backend.hide_rdtscp, backend.hide_invpcid);
    log_line("CPUs: %u, memory: %lu MiB", cpu_count, pages_total_bytes() / (uint64_t)MIB);
    selftest_run();
    console_use_interrupt(route_open_isa(ROUTE_CONSOLE, NULL, console_irq()) >= 0);
    loader_start();
    sched_loop();
}

void boot_main(uint64_t information, uint64_t image)
{
    struct cpu *cpu;

    trap_start();
    multiboot_start(information, (struct range){image, image + (image_end - image_start)});
    host_start_memory();
    console_start();
    cpu = cpu_create();
    cpus[cpu_count++] = cpu;
    cpu_switch_stack(cpu, start_on_own_stack);
}

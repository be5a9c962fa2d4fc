/* Runs the checks in a fiber, while the main loop keeps the guest and the drives going. */
#include "guest-loader/checkup/checkup.h"

#include "drivers/platform.h"
#include "guest-loader/checkup/report.h"
#include "guest-loader/console/keyboards.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/partition/features.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/shell/shell.h"
#include "lib/x86.h"

#define LEAF_POWER_MANAGEMENT 0x80000007U
#define INVARIANT_TSC         (1U << 8) /* in EDX of that leaf */

static struct fiber fiber;

static void describe_machine(struct checkup_exchange *facts)
{
    const struct acpi_header *fadt = platform_acpi_table("FACP");

    facts->machine.info = *machine;
    facts->machine.is_amd = machine_is_amd();
    facts->machine.has_steady_tsc = cpuid(LEAF_POWER_MANAGEMENT, 0).edx & INVARIANT_TSC;
    facts->machine.has_ps2 = keyboards_have_ps2();
    if (fadt)
        facts->machine.fadt = *fadt;
    report_step(CHECKUP_MACHINE, machine_button_problem());

    /* No guest can be created until mitigations are chosen, which ephor.conf usually does. */
    report_announce("defences", "turning the mitigations on");
    features_defend(true);
    facts->memory.total = machine->total_memory;
    facts->memory.free = hypercall_free_memory();
    report_step(CHECKUP_MEMORY, NULL);
}

/*
 * Real devices can hang the machine, so they come last, when the other results are on the screen.
 */
static void run_checks(void *argument)
{
    struct checkup_exchange *facts = report_open();

    (void)argument;
    if (facts) {
        describe_machine(facts);
        checkup_measure_clocks(facts);
        checkup_send_guest(facts);
        checkup_start_devices(facts);
        report_step(CHECKUP_END, NULL);
    }
    report_close();
}

/* Ctrl-C returns to the shell, and the checks finish in the background. */
static void await_checks(void *unused)
{
    (void)unused;
    shell_take_terminal(false);
    fiber_start(&fiber, run_checks, NULL);
    while (fiber_is_running(&fiber) && shell_keep_waiting())
        continue;
}

void checkup_start(void)
{
    shell_init(NULL);
    shell_run(await_checks);
}

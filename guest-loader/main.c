/*
 * The loader's main vCPU: start-up, then one loop that never blocks on any single guest.
 *
 * Each part has a poll function that does a bounded piece of work and tells the clock when it
 * wants to run again. Between rounds the loader sleeps until that time or the next event.
 */
#include "guest-loader/assign/domains.h"
#include "guest-loader/assign/reports.h"
#include "guest-loader/checkup/checkup.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/console/view.h"
#include "guest-loader/debug/session.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/inspect/inspector.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/service.h"
#include "guest-loader/pool/growth.h"
#include "guest-loader/random/random.h"
#include "guest-loader/remote/remote.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/selftest.h"
#include "guest-loader/runtime/verdict.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/screen/seat.h"
#include "guest-loader/shell/keep.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/shell/status.h"
#include "guest-loader/snapshot/snapshots.h"
#include "guest-loader/system/system.h"
#include "guest-loader/usb/usb.h"
#include "lib/stack_protector.h"

/* How long notices gather after a batch, so that no guest can wake the loader for every byte. */
#define NOTICE_BATCH_MS 2

#define UNBATCHED_EVENTS                                                                           \
    (EPHOR_EVENT_CONSOLE_IN | EPHOR_EVENT_CONSOLE_OUT | EPHOR_EVENT_LOG | EPHOR_EVENT_IRQ |        \
     EPHOR_EVENT_STORM)

NORETURN void loader_main(const struct ephor_boot_info *info);

static uint64_t next_batch; /* when to listen for notices again; 0 while some are left to take */

/* A notice says only that a partition has news: output, a crash, or a device that needs help. */
static void take_notices(void)
{
    /* Bounded, because running guests may post them as fast as they are taken. */
    for (unsigned taken = 0; taken <= partition_count(); taken++) {
        int64_t id = control_next_notice();

        if (id <= EPHOR_LOADER_ID) {
            next_batch = clock_after_ms(NOTICE_BATCH_MS);
            return;
        }
        lifecycle_notice(partition_with_id((uint32_t)id));
    }
    next_batch = 0;
}

/*
 * Sleeps through the ends of disk transfers, unless one of them asks for a round of the main loop.
 */
static uint32_t sleep_until_needed(uint32_t mask)
{
    uint64_t deadline = NEVER;
    uint32_t events;

    do {
        deadline = min_u64(deadline, clock_take_wake_time());
        events = wait_for_events(mask, deadline);
    } while (!events && clock_now() < deadline);
    return events;
}

static void wait_for_work(void)
{
    uint32_t mask = UNBATCHED_EVENTS;
    uint32_t events;

    if (clock_has_passed(next_batch))
        mask |= EPHOR_EVENT_NOTICE;
    if (next_batch == 0)
        clock_wake_now();
    events = sleep_until_needed(mask);
    if (events & EPHOR_EVENT_NOTICE || next_batch == 0)
        take_notices();
    if (events & EPHOR_EVENT_LOG)
        journal_read_hypervisor();
    terminal_poll(events);
    reports_poll(events);
}

static void tell_of_surprise(void)
{
    const char *function = hypercall_take_surprise();

    if (function)
        journal_say("internal error: the hypervisor has refused a call from %s()", function);
}

static enum system_activity activity(void)
{
    enum system_activity shell = shell_activity();

    return shell == SYSTEM_LISTENING && remote_is_working() ? SYSTEM_WORKING : shell;
}

void loader_main(const struct ephor_boot_info *info)
{
    static const struct lifecycle_guard guard = {snapshots_can_judge_start,
                                                 snapshots_spoilt_by_start};
    uint64_t secret;

    hypercall_init();
    memory_init(info->ram_end);
    machine_init(info);
    clock_init(info->tsc_hz);
    /* No function that will return is running here, so none sees its canary change. */
    random_unique(&secret, sizeof(secret), 0);
    stack_canary = secret;
    verdict_init(info->verdict_port);
    selftest_init(machine_options().selftest);
    machine_watch_button();
    terminal_init();
    journal_read_hypervisor();
    if (machine_options().selftest == BOOT_SELFTEST_UNKNOWN)
        journal_say("selftest= names no test of the loader: ignored");
    service_init();
    inspector_init();
    status_init();
    lifecycle_init(&guard);
    if (machine_options().checkup) {
        checkup_start();
    } else {
        domains_start();
        shell_init(system_configure());
        keep_init();
        remote_init();
        usb_init();
    }
    for (;;) {
        wait_for_work();
        tell_of_surprise();
        fiber_poll();
        disks_poll();
        growth_poll();
        lifecycle_poll();
        session_poll();
        view_poll();
        shell_poll();
        remote_poll();
        seat_poll();
        home_poll();
        system_poll(activity());
    }
}

/* Faults are polled for, so that no device can interrupt the machine with them. */
#include "guest-loader/assign/reports.h"

#include "guest-loader/assign/assign.h"
#include "guest-loader/assign/domains.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "lib/format.h"

#define POLL_MS         500
#define FAULTS_PER_POLL 256
#define STORM_PAUSE_MS  4
#define MAX_STORMS      256  /* handled in one go; there are no more vectors than this */
#define QUIET_MS        5000 /* between two log lines on a device's faults or a partition's storm */

static uint64_t next_poll;
static uint64_t storm_end = NEVER;

static bool may_report(uint64_t *next)
{
    if (clock_now() < *next)
        return false;
    *next = clock_after_ms(QUIET_MS);
    return true;
}

/* Functions that share an alias have one owner, so any of them will do. */
static struct real_function *sender_of(const struct fault *fault)
{
    static struct real_function unknown;
    const struct inventory *all = inventory();
    struct real_function *sender = inventory_find(fault->requester);

    for (struct real_function *real = all->functions; real < all->functions + all->count; real++) {
        if (real->alias == fault->requester && (!sender || sender->kind != REAL_ENDPOINT))
            sender = real;
    }
    return sender ? sender : &unknown;
}

static void report_fault(const struct fault *fault)
{
    struct real_function *sender = sender_of(fault);
    const char *owner = sender->pci ? assign_owner_name(sender->pci) : NULL;
    char what[40] = "an interrupt";
    char more[40] = "";

    if (!may_report(&sender->next_report)) {
        sender->unreported++;
        return;
    }
    if (!fault->interrupt)
        format(what, sizeof(what), "DMA at 0x%lx", fault->address);
    if (sender->unreported)
        format(more, sizeof(more), ", and %u before it", sender->unreported);
    sender->unreported = 0;
    journal_say("IOMMU: blocked %s from %02x:%02x.%x of %s (code 0x%x)%s", what,
                fault->requester >> 8, fault->requester / PCI_FUNCTIONS % PCI_SLOTS,
                fault->requester % PCI_FUNCTIONS, owner ? owner : "nobody", fault->reason, more);
}

void reports_take_faults(void)
{
    struct fault fault = {0};

    for (unsigned taken = 0; taken < FAULTS_PER_POLL; taken++) {
        if (!domains_take_fault(&fault))
            return;
        report_fault(&fault);
    }
}

static void end_storms(void)
{
    static uint64_t next_about_pins;

    for (unsigned ended = 0; ended < MAX_STORMS; ended++) {
        int64_t id = control_storm_end();
        struct assigned *owner = id > 0 ? assign_find((uint32_t)id) : NULL;

        if (id < 0)
            return;
        if (may_report(owner ? &owner->next_storm_report : &next_about_pins))
            journal_say("%s: interrupt storm, held back for %u ms at a time",
                        owner ? owner->config->name : "INTx", STORM_PAUSE_MS);
    }
}

void reports_poll(uint32_t events)
{
    if ((events & EPHOR_EVENT_STORM) && storm_end == NEVER)
        storm_end = clock_after_ms(STORM_PAUSE_MS);
    if (clock_has_passed(storm_end)) {
        storm_end = NEVER;
        end_storms();
    }
    if (!domains_obstacle() && clock_has_passed(next_poll)) {
        reports_take_faults();
        next_poll = clock_after_ms(POLL_MS);
        clock_wake_at(next_poll);
    }
}

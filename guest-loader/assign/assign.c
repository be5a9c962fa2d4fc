/* Hands a partition its real devices, and takes them back. */
#include "guest-loader/assign/assign.h"

#include "config/text.h"
#include "ephor/iommu.h"
#include "guest-loader/assign/domains.h"
#include "guest-loader/assign/function.h"
#include "guest-loader/assign/groups.h"
#include "guest-loader/assign/legacy.h"
#include "guest-loader/assign/reports.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"

#define CLASS_IOMMU 0x080600U
#define CLASS_VGA   0x030000U

static struct assigned *reservations;
static const struct assign_lender *lender;

void assign_set_lender(const struct assign_lender *driver)
{
    lender = driver;
}

void assign_reserve(struct assigned *all, const struct config_partition *config)
{
    *all = (struct assigned){.next = reservations, .config = config};
    reservations = all;
}

void assign_unreserve(struct assigned *all)
{
    struct assigned **link = &reservations;

    while (*link != all)
        link = &(*link)->next;
    *link = all->next;
}

struct assigned *assign_find(uint32_t id)
{
    struct assigned *all = reservations;

    while (all && all->id != id)
        all = all->next;
    return all;
}

static uint16_t requester_of(const struct config_pci *address)
{
    return (uint16_t)(address->bus << 8 | address->device * PCI_FUNCTIONS | address->function);
}

static bool names_function(const struct config_partition *config, const struct host_pci *pci)
{
    for (unsigned i = 0; !pci->segment && i < config->pci_count; i++) {
        if (requester_of(&config->pci[i]) == pci->requester)
            return true;
    }
    return false;
}

const char *assign_owner_name(const struct host_pci *pci)
{
    if (pci->owner == HOST_PCI_LOADER)
        return "loader";
    for (const struct assigned *all = reservations; all; all = all->next) {
        if (names_function(all->config, pci))
            return all->config->name;
    }
    return NULL;
}

/* A framebuffer begins at the start of its BAR, or soon after. */
static bool shows_screen(const struct host_pci *pci)
{
    if (machine->screen.kind == EPHOR_SCREEN_TEXT)
        return pci->class_code == CLASS_VGA &&
               (host_pci_read(pci, PCI_COMMAND, 2) & PCI_COMMAND_IO);
    for (unsigned index = 0; machine->screen.kind && index < PCI_BARS; index++) {
        uint64_t address = host_pci_memory_bar(pci, &index);

        if (address && machine->screen.address - address < MIB)
            return true;
    }
    return false;
}

static const char *why_kept(const struct real_function *real)
{
    const struct host_pci *pci = real->pci;

    if (real->kind != REAL_ENDPOINT)
        return "it is a bridge";
    if (pci->class_code == CLASS_IOMMU)
        return "it is the hypervisor's IOMMU";
    if (pci->owner == HOST_PCI_LOADER && !(lender && lender->can_yield(pci)))
        return "the loader drives it, for its disks, its keyboard or the uplink";
    if (legacy_uart_on(pci))
        return legacy_uart_on(pci);
    if (shows_screen(pci))
        return "it shows the console's screen";
    return real->covered ? NULL : "no IOMMU lies between it and memory";
}

static bool is_in_use(const struct real_function *real)
{
    return real->kind == REAL_ENDPOINT &&
           (assign_owner_name(real->pci) || legacy_uart_on(real->pci));
}

static bool check_group(const struct config_partition *config, const struct real_function *real,
                        struct config_error *error)
{
    const struct inventory *all = inventory();

    for (const struct real_function *other = all->functions; other < all->functions + all->count;
         other++) {
        const char *owner = assign_owner_name(other->pci);

        if (other->group != real->group || names_function(config, other->pci) ||
            !(groups_demand(other) || is_in_use(other)))
            continue;
        return text_fail(error,
                         "pci %s cannot be isolated from %s%s%s: group %u goes whole or not at all",
                         real->pci->name, other->pci->name, owner ? " of " : "", owner ? owner : "",
                         real->group);
    }
    return true;
}

static bool check_function(const struct config_partition *config, const struct config_pci *address,
                           struct config_error *error)
{
    const char *reason = domains_obstacle();
    const struct real_function *real = reason ? NULL : inventory_find(requester_of(address));

    if (!reason)
        reason = real ? why_kept(real) : "this machine has no such function; see the shell's pci";
    if (reason)
        return text_fail(error, "pci %02x:%02x.%x: %s", address->bus, address->device,
                         address->function, reason);
    return check_group(config, real, error);
}

bool assign_check(const struct config_partition *config, struct config_error *error)
{
    for (unsigned i = 0; i < config->pci_count; i++) {
        if (!check_function(config, &config->pci[i], error))
            return false;
    }
    return legacy_check(config, error);
}

/*
 * On a function's first assignment, saves its firmware set-up and measures its BARs. Returns what
 * is wrong, or NULL.
 */
static const char *learn(struct real_function *real)
{
    const char *reason;

    if (host_pci_read(real->pci, PCI_VENDOR_ID, 2) != real->pci->vendor)
        return "it does not answer";
    if (real->known)
        return NULL;
    host_pci_write(real->pci, PCI_COMMAND, 2, PCI_COMMAND_INTX_DISABLE);
    for (unsigned word = 0; word < CONFIG_WORDS; word++)
        real->firmware_config[word] = host_pci_read(real->pci, word * sizeof(uint32_t), 4);
    reason = bars_learn(real);
    real->known = !reason;
    return reason;
}

static const char *open_function(struct assigned *all, struct real_function *real)
{
    struct assigned_function *assigned = memory_allocate(sizeof(*assigned));
    const char *reason;
    int64_t result;

    if (!assigned)
        return hypercall_error_text(EPHOR_E_NO_MEMORY);
    all->functions[all->count++] = assigned;
    assigned->real = real;
    assigned->reset.phase = RESET_DONE;
    if (lender)
        lender->yield(real->pci);
    real->pci->owner = HOST_PCI_GUEST;
    reason = learn(real);
    if (reason)
        return reason;
    function_init(assigned, real, all->id, all->config->vcpus);
    if (!pci_bus_plug(&all->bus->bus, &assigned->function))
        return "the partition's PCI bus has no room for it or for its BARs";
    result = messages_open(assigned);
    if (result < 0)
        return result == EPHOR_E_LIMIT ? "the machine's interrupt vectors are used up"
                                       : hypercall_error_text(result);
    if (!function_reset_begin(&assigned->reset, real) && !all->has_run)
        journal_say("%s: pci %s has no way to be reset, and keeps its state", all->config->name,
                    real->pci->name);
    return NULL;
}

bool assign_open(struct assigned *all, uint32_t id, struct real_bus *bus,
                 struct config_error *error)
{
    const struct config_partition *config = all->config;

    all->id = id;
    all->bus = bus;
    if (!assign_check(config, error) || !legacy_give(all->id, config, error))
        return false;
    for (unsigned i = 0; i < config->pci_count; i++) {
        struct real_function *real = inventory_find(requester_of(&config->pci[i]));
        const char *reason = open_function(all, real);

        if (reason)
            return text_fail(error, "pci %s: %s", real->pci->name, reason);
    }
    all->domain = config->pci_count ? domains_take() : EPHOR_DOMAIN_NONE;
    return !config->pci_count || all->domain ||
           text_fail(error, "pci: the IOMMU's domains are used up");
}

static enum assign_result fail(struct config_error *error, const struct assigned_function *assigned,
                               const char *reason)
{
    text_fail(error, "pci %s: %s", assigned->real->pci->name, reason);
    return ASSIGN_FAILED;
}

static enum assign_result attach(struct assigned *all, struct config_error *error)
{
    all->attached = true;
    all->has_run = true;
    for (unsigned i = 0; i < all->count; i++) {
        struct assigned_function *assigned = all->functions[i];
        int64_t result;

        if (assigned->reset.phase == RESET_FAILED)
            return fail(error, assigned, "it does not answer after its reset");
        result = domains_enter(assigned->real, all->domain);
        if (result == EPHOR_E_BUSY)
            return fail(error, assigned,
                        "the firmware reserves memory for it where the partition has RAM");
        if (result < 0)
            return fail(error, assigned, hypercall_error_text(result));
        function_power_on(assigned);
    }
    return ASSIGN_DONE;
}

/* Returns whether any reset is still under way. */
static bool continue_resets(const struct assigned *all)
{
    bool busy = false;

    for (unsigned i = 0; i < all->count; i++)
        busy |= function_reset_continue(&all->functions[i]->reset, all->functions[i]->real) <
                RESET_DONE;
    return busy;
}

enum assign_result assign_continue(struct assigned *all, struct config_error *error)
{
    bool busy = continue_resets(all);
    int64_t result;

    if (!all->count || all->attached)
        return ASSIGN_DONE;
    result = control_domain_fill(all->id, all->domain);
    if (result < 0 && result != EPHOR_E_AGAIN)
        return fail(error, all->functions[0],
                    result == EPHOR_E_INVALID ? "the IOMMU has too few domains or address bits"
                                              : hypercall_error_text(result));
    return busy || result ? ASSIGN_BUSY : attach(all, error);
}

void assign_poll(struct assigned *all)
{
    for (unsigned i = 0; i < all->count; i++)
        intx_search(all->functions[i], &all->bus->lock);
}

bool assign_stop(struct assigned *all)
{
    if (continue_resets(all)) {
        clock_wake_at(clock_after_ms(1));
        return false;
    }
    if (!all->attached)
        return true;
    all->attached = false;
    for (unsigned i = 0; i < all->count; i++) {
        function_silence(all->functions[i]);
        domains_leave(all->functions[i]->real);
    }
    reports_take_faults();
    return true;
}

void assign_close(struct assigned *all)
{
    for (unsigned i = 0; i < all->count; i++) {
        struct assigned_function *assigned = all->functions[i];

        /* A vCPU may have made a last access after the stop. */
        if (assigned->reset.phase == RESET_DONE && assigned->real->known)
            function_silence(assigned);
        assigned->real->pci->owner = HOST_PCI_FREE;
        memory_free(assigned);
    }
    domains_give_back(all->domain);
    *all = (struct assigned){.next = all->next,
                             .config = all->config,
                             .has_run = all->has_run,
                             .next_storm_report = all->next_storm_report};
}

/* Starts the IOMMUs, and moves functions between their domains. */
#include "guest-loader/assign/domains.h"

#include "drivers/iommu_release.h"
#include "drivers/platform.h"
#include "ephor/iommu.h"
#include "guest-loader/assign/groups.h"
#include "guest-loader/assign/quirks.h"
#include "guest-loader/assign/topology.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"

static struct ephor_iommus iommus;
static struct reserved_range *reserved;
static bool lacks_memory; /* a reserved range could not be added to the list */

/* A function that must do without its IOMMU, and the address of that unit. */
static struct real_function *untranslated;
static uint64_t spared_unit;

static const char *obstacle = "this machine has no IOMMU, or the firmware setup hides it";
static uint64_t used_domains = BIT(EPHOR_DOMAIN_NONE) | BIT(EPHOR_DOMAIN_LOADER);

static void keep_range(const struct table_note *note)
{
    struct reserved_range *range = memory_allocate(sizeof(*range));

    if (!range) {
        lacks_memory = true;
        return;
    }
    *range = (struct reserved_range){reserved, note->address, note->size, note->first, note->last};
    reserved = range;
}

static void take_note(const struct table_note *note)
{
    const struct inventory *all = inventory();

    if (note->kind == NOTE_RESERVED)
        keep_range(note);
    for (struct real_function *real = all->functions; real < all->functions + all->count; real++) {
        if (real->requester < note->first || real->requester > note->last)
            continue;
        if (note->kind == NOTE_COVERED) {
            real->covered = true;
        } else if (note->kind == NOTE_ALIAS) {
            real->alias = note->alias;
        } else if (note->kind == NOTE_OWN_UNIT && (real->quirks & QUIRK_UNTRANSLATED)) {
            untranslated = real;
            spared_unit = note->address;
        }
    }
}

unsigned domains_take(void)
{
    unsigned domain = ~used_domains ? (unsigned)__builtin_ctzll(~used_domains) : EPHOR_DOMAIN_NONE;

    used_domains |= BIT(domain);
    return domain;
}

void domains_give_back(unsigned domain)
{
    if (domain != EPHOR_DOMAIN_NONE)
        used_domains &= ~BIT(domain);
}

/* Attaches every requester ID that the function's requests may carry. */
static int64_t attach(const struct real_function *real, unsigned domain)
{
    int64_t error = control_device_attach(real->requester, domain);

    if (!error && real->alias != real->requester)
        error = control_device_attach(real->alias, domain);
    if (!error && real->dma_alias != real->requester)
        error = control_device_attach(real->dma_alias, domain);
    return error;
}

/* Works in pieces, since the range of Intel's graphics can be larger than one call accepts. */
static int64_t reserve(unsigned domain, const struct reserved_range *range)
{
    int64_t error = 0;

    for (uint64_t done = 0; done < range->size && !error; done += EPHOR_MAX_RESERVE)
        error = control_domain_reserve(domain, range->address + done,
                                       min_u64(range->size - done, EPHOR_MAX_RESERVE));
    return error;
}

int64_t domains_enter(const struct real_function *real, unsigned domain)
{
    int64_t error = 0;

    for (const struct reserved_range *range = reserved; range && !error; range = range->next) {
        if (reserved_is_for(range, real))
            error = reserve(domain, range);
    }
    return error ? error : attach(real, domain);
}

void domains_leave(const struct real_function *real)
{
    if (attach(real, real->home_domain) < 0)
        attach(real, EPHOR_DOMAIN_NONE);
}

/* The functions of one group share a home domain. */
static unsigned choose_home(const struct real_function *real)
{
    for (const struct real_function *other = inventory()->functions; other < real; other++) {
        if (other->group == real->group && other->home_domain)
            return other->home_domain;
    }
    return domains_take();
}

static bool has_reserved_memory(const struct real_function *real)
{
    for (const struct reserved_range *range = reserved; range; range = range->next) {
        if (reserved_is_for(range, real))
            return true;
    }
    return false;
}

/* Whether the range is the list's first for a single device that the firmware hides from PCI. */
static bool reveals_device(const struct reserved_range *range)
{
    const struct inventory *all = inventory();

    for (unsigned i = 0; i < all->count; i++) {
        if (reserved_is_for(range, &all->functions[i]))
            return false;
    }
    for (const struct reserved_range *earlier = reserved; earlier != range;
         earlier = earlier->next) {
        if (earlier->first == range->first && earlier->last == range->last)
            return false;
    }
    return range->first == range->last;
}

/*
 * The firmware may still drive a function, so each gets its reserved memory before the IOMMU
 * starts.
 */
static void keep_firmware_going(void)
{
    const struct inventory *all = inventory();

    for (struct real_function *real = all->functions; real < all->functions + all->count; real++) {
        if (real == untranslated || !has_reserved_memory(real))
            continue;
        real->home_domain = choose_home(real);
        if (domains_enter(real, real->home_domain) < 0)
            journal_say("IOMMU: %s cannot reach the memory that is reserved for it",
                        real->pci->name);
    }
    for (const struct reserved_range *range = reserved; range; range = range->next) {
        struct real_function hidden = {
            .requester = range->first, .alias = range->first, .dma_alias = range->first};

        if (reveals_device(range) && domains_enter(&hidden, domains_take()) < 0)
            journal_say("IOMMU: the memory at 0x%lx cannot be reserved", range->address);
    }
}

static void release(uint64_t address)
{
    if (!iommu_release(iommus.kind, address))
        journal_say("IOMMU: the firmware left the one at 0x%lx on, and it stays on", address);
}

static void spare_unit(void)
{
    unsigned kept = 0;

    for (unsigned i = 0; i < iommus.unit_count; i++) {
        if (iommus.units[i].address != spared_unit)
            iommus.units[kept++] = iommus.units[i];
    }
    iommus.unit_count = kept;
    untranslated->covered = false;
    release(spared_unit);
    journal_say("IOMMU: %s is left untranslated, since its picture would fail",
                untranslated->pci->name);
}

static const char *prepare(void)
{
    const struct inventory *all = inventory();
    const struct host_pci *first = all->count ? all->functions[0].pci : NULL;

    if (!first || !first->window)
        return "the firmware does not say where PCI's configuration space is";
    iommus.ecam = (uintptr_t)first->window - EPHOR_HOST_WINDOW - first->requester * PAGE_SIZE;
    iommus.bus_count = (all->functions[all->count - 1].requester >> 8) + 1U;
    switch (control_iommu_prepare(&iommus)) {
    case 0:
        return NULL;
    case EPHOR_E_NO_MEMORY:
        return "the machine has too little memory for its IOMMU's tables";
    case EPHOR_E_NOT_FOUND:
        return "the machine's IOMMU lacks interrupt remapping or queued invalidation";
    default:
        return "the firmware's table of IOMMUs leaves out an I/O APIC, or names RAM as registers";
    }
}

static const char *start(const struct acpi_header *table)
{
    const struct inventory *all;
    const char *reason;

    if (machine_options().iommu_off)
        return "the boot option iommu=off is given";
    reason = topology_read(table, &iommus, take_note);
    if (reason)
        return reason;
    if (lacks_memory)
        return "the machine has too little memory for the firmware's reserved ranges";
    if (untranslated)
        spare_unit();
    reason = prepare();
    if (reason)
        return reason;
    all = inventory();
    for (unsigned i = 0; i < all->count; i++)
        all->functions[i].has_acs = inventory_enable_acs(&all->functions[i]);
    groups_find(all, reserved);
    keep_firmware_going();
    EXPECT(control_iommu_enable());
    return NULL;
}

void domains_start(void)
{
    const struct acpi_header *dmar = platform_acpi_table("DMAR");
    const struct acpi_header *table = dmar ? dmar : platform_acpi_table("IVRS");

    if (!table)
        return;
    iommus = (struct ephor_iommus){.kind = dmar ? EPHOR_IOMMU_INTEL : EPHOR_IOMMU_AMD};
    obstacle = start(table);
    if (!obstacle) {
        journal_say("IOMMU: %s remaps DMA and interrupts", domains_kind());
        return;
    }
    journal_say("IOMMU: not in use, since %s", obstacle);
    topology_visit_units(table, iommus.kind, release);
}

const char *domains_obstacle(void)
{
    return obstacle;
}

const char *domains_kind(void)
{
    if (obstacle)
        return NULL;
    return iommus.kind == EPHOR_IOMMU_INTEL ? "VT-d" : "AMD-Vi";
}

bool domains_take_fault(struct fault *fault)
{
    struct ephor_fault record = {0};

    if (control_iommu_fault(&record) < 0)
        return false;
    *fault = fault_read(iommus.kind, record);
    return true;
}

int64_t domains_claim(uint16_t segment, uint16_t requester, struct ephor_msi *message)
{
    const struct real_function *real = obstacle || segment ? NULL : inventory_find(requester);
    int64_t error = 0;

    if (real)
        error = domains_enter(real, EPHOR_DOMAIN_LOADER);
    else if (!obstacle)
        error = control_device_attach(requester, EPHOR_DOMAIN_LOADER);
    if (error)
        return error;
    return control_device_claim(real ? real->alias : requester, message);
}

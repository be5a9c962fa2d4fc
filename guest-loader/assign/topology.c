/*
 * Gives an IOMMU sandbox a copy of the table, and accepts only answers that a real table could
 * give.
 */
#include "guest-loader/assign/topology.h"

#include "guest-loader/assign/inventory.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/sandbox/sandbox.h"
#include "lib/format.h"
#include "lib/pci_bits.h"
#include "lib/string.h"

#define PATIENCE_MS 5000

extern const struct sandbox_program iommu_program;

/* The callbacks of the request under way. Only one of `note` and `visit` is set. */
static struct listener {
    void (*note)(const struct table_note *note);
    void (*visit)(uint64_t address);
    uint32_t calls_left; /* starts at the table's length: each fact takes at least a byte */
} listener;

static uint32_t read_buses(uint16_t requester)
{
    const struct real_function *real = inventory_find(requester);

    if (!real || !real->pci->header_type)
        return UINT32_MAX;
    return host_pci_read(real->pci, PCI_PRIMARY_BUS, sizeof(uint32_t));
}

static bool is_possible(const struct table_note *note)
{
    if (note->kind == NOTE_RESERVED &&
        (!note->size || !is_aligned(note->address | note->size, PAGE_SIZE) ||
         note->address >= TABLE_ADDRESS_LIMIT || note->size > TABLE_ADDRESS_LIMIT - note->address))
        return false;
    return note->kind <= NOTE_OWN_UNIT && note->first <= note->last &&
           (note->kind != NOTE_OWN_UNIT || table_is_unit_address(note->address));
}

static int64_t serve_table(struct sandbox *box, uint64_t call, const uint64_t arguments[3])
{
    const struct table_exchange *exchange = box->exchange;

    if (listener.calls_left-- == 0)
        sandbox_fail(box, "it says more than the table can");
    else if (call == TABLE_CALL_BUSES && listener.note)
        return read_buses((uint16_t)arguments[0]);
    else if (call == TABLE_CALL_NOTE && listener.note && is_possible(&exchange->note))
        listener.note(&exchange->note);
    else if (call == TABLE_CALL_UNIT && listener.visit && table_is_unit_address(arguments[0]))
        listener.visit(arguments[0]);
    else
        sandbox_fail(box, "it says what no table can");
    return 0;
}

static bool ask(struct sandbox *box, enum table_request request, const struct acpi_header *table,
                enum ephor_iommu_kind kind)
{
    static const struct sandbox_kind reader = {
        .name = "table reader",
        .program = &iommu_program,
        .exchange_size = sizeof(struct table_exchange),
        .patience_ms = PATIENCE_MS,
        .serve = serve_table,
    };
    /* Copy the table, since its own pages hold other data of the firmware too. */
    void *copy = sandbox_open(box, &reader) ? sandbox_allocate(box, table->length) : NULL;
    struct table_exchange *exchange = box->exchange;

    if (!copy)
        return false;
    exchange->table = memcpy(copy, table, table->length);
    exchange->iommus.kind = kind;
    return sandbox_ask(box, request) >= 0;
}

const char *topology_read(const struct acpi_header *table, struct ephor_iommus *iommus,
                          void (*note)(const struct table_note *note))
{
    struct sandbox box = {0};
    static char obstacle[sizeof(box.failure)];
    const char *said = "";

    listener = (struct listener){.note = note, .calls_left = table->length};
    if (ask(&box, TABLE_READ, table, iommus->kind)) {
        struct table_exchange *exchange = box.exchange;

        said = sandbox_clean_text(exchange->obstacle, sizeof(exchange->obstacle), false);
        exchange->iommus.kind = iommus->kind;
        if (exchange->iommus.unit_count > EPHOR_MAX_IOMMUS ||
            exchange->iommus.ioapic_count > EPHOR_MAX_IOAPICS)
            sandbox_fail(&box, "it says what no table can");
        else
            *iommus = exchange->iommus;
    }
    format(obstacle, sizeof(obstacle), "%s", box.failure[0] ? box.failure : said);
    sandbox_close(&box);
    return *obstacle ? obstacle : NULL;
}

void topology_visit_units(const struct acpi_header *table, enum ephor_iommu_kind kind,
                          void (*visit)(uint64_t address))
{
    struct sandbox box = {0};

    listener = (struct listener){.visit = visit, .calls_left = table->length};
    if (!ask(&box, TABLE_VISIT, table, kind))
        journal_say("IOMMU: the firmware may have left one on, since %s", box.failure);
    sandbox_close(&box);
}

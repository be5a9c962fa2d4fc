/* The requests of the IOMMU sandbox (sandbox/api/iommu.h). */
#include "lib/format.h"
#include "sandbox/iommu/tables.h"
#include "sandbox/runtime/program.h"

static struct table_exchange *exchange;

static uint32_t read_buses(uint16_t requester)
{
    return (uint32_t)program_call(TABLE_CALL_BUSES, requester, 0, 0);
}

static void pass_note(const struct table_note *note)
{
    exchange->note = *note;
    program_call(TABLE_CALL_NOTE, 0, 0, 0);
}

static void pass_unit(uint64_t address)
{
    program_call(TABLE_CALL_UNIT, address, 0, 0);
}

static void read_table(bool is_dmar)
{
    struct table_reader reader = {.read_buses = read_buses, .note = pass_note};
    const char *obstacle =
        is_dmar ? dmar_read(&reader, exchange->table) : ivrs_read(&reader, exchange->table);

    exchange->iommus = reader.iommus;
    format(exchange->obstacle, sizeof(exchange->obstacle), "%s", obstacle ? obstacle : "");
}

uint32_t program_serve(unsigned request, void *data)
{
    exchange = data;
    if (request == TABLE_READ)
        read_table(exchange->iommus.kind == EPHOR_IOMMU_INTEL);
    else if (exchange->iommus.kind == EPHOR_IOMMU_INTEL)
        dmar_visit_units(exchange->table, pass_unit);
    else
        ivrs_visit_units(exchange->table, pass_unit);
    return 0;
}

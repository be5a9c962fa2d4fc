/* What a partition has of the real machine. */
#include "hypervisor/assign/devices.h"

#include "hypervisor/assign/remap.h"
#include "hypervisor/assign/route.h"
#include "hypervisor/vcpu/backend.h"

/*
 * A limit on page tables for BARs. A guest may move its BARs without end, and tables are not freed
 * while it runs.
 */
#define MAX_BAR_TABLE_BYTES (256 * KIB)

int64_t assignment_fill_domain(struct partition *partition, uint64_t domain)
{
    struct assignment *assignment = &partition->assignment;

    if (!domain_exists(domain) || domain == EPHOR_DOMAIN_LOADER)
        return EPHOR_E_INVALID;
    if (assignment->domain ? assignment->domain != domain : !domain_is_empty((unsigned)domain))
        return EPHOR_E_STATE;
    assignment->domain = (unsigned)domain;
    return domain_add_guest(assignment->domain, &partition->memory, &assignment->filled);
}

uint64_t assignment_map(struct partition *partition, uint64_t gpa, uint64_t hpa, uint64_t size)
{
    struct pagetable *table = &partition->memory.table;
    uint64_t *spent = &partition->assignment.bar_table_bytes;
    uint64_t done = 0;

    spin_lock(&partition->memory.lock);
    while (done < size && *spent < MAX_BAR_TABLE_BYTES) {
        uint64_t page = pagetable_vacancy(table, gpa + done);
        uint64_t before = table->table_bytes;

        while (page > PAGE_SIZE && (page > size - done || !is_aligned(hpa + done, page)))
            page /= PTES_PER_TABLE;
        if (!page || !pagetable_map(table, gpa + done, hpa + done, page, backend.nested.device))
            break;
        *spent += table->table_bytes - before;
        done += page;
    }
    spin_unlock(&partition->memory.lock);
    return done;
}

/* Nobody waits for the flush: a stale TLB entry leads only to the partition's own device. */
void assignment_unmap(struct partition *partition, uint64_t gpa, uint64_t size)
{
    struct guest_memory *memory = &partition->memory;

    spin_lock(&partition->memory.lock);
    /* The range may begin in the middle of a gap or of a large page. */
    for (uint64_t at = gpa; at < gpa + size && !guest_memory_find(memory, at, false);)
        at = align_up(at + 1, pagetable_clear(&memory->table, at));
    spin_unlock(&partition->memory.lock);
    partition_flush(partition);
}

bool assignment_end(struct partition *partition)
{
    struct assignment *assignment = &partition->assignment;

    if (assignment->domain && !domain_free(assignment->domain))
        return false;
    route_close_all(partition);
    intx_disconnect(partition, NULL);
    pages_free(assignment->ports, PORTS_ALLOCATION_SIZE);
    *assignment = (struct assignment){0};
    return true;
}

/* What a partition has of the real machine. */
#include "hypervisor/assign/assignment.h"

#include "hypervisor/assign/domain.h"
#include "hypervisor/assign/intx.h"
#include "hypervisor/assign/route.h"
#include "hypervisor/paravirt/link.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/vcpu/backend.h"
#include "lib/string.h"

/* The power of two that holds a bitmap. */
#define PORTS_BYTES (4 * PAGE_SIZE)

/* Tables are not freed while it runs, and a guest may move its BARs as often as it likes. */
#define MAX_BAR_TABLE_BYTES (256 * KIB)

#define PAGE_SIZE_RATIO 512

int64_t assignment_give_ports(struct partition *partition, uint16_t first, uint16_t last)
{
    struct assignment *assignment = &partition->assignment;

    for (unsigned port = first; port <= last; port++) {
        if (!loader_has_port((uint16_t)port))
            return EPHOR_E_DENIED;
    }
    if (!assignment->ports) {
        assignment->ports = pages_alloc_dirty(PORTS_BYTES);
        if (!assignment->ports)
            return EPHOR_E_NO_MEMORY;
        memset(assignment->ports, UINT8_MAX, PORTS_BYTES);
    }
    for (unsigned port = first; port <= last; port++)
        assignment->ports[port / 8] &= (uint8_t)~BIT(port % 8);
    return 0;
}

int64_t assignment_fill_domain(struct partition *partition, unsigned domain)
{
    struct assignment *assignment = &partition->assignment;

    if (assignment->domain ? assignment->domain != domain : !domain_is_empty(domain))
        return EPHOR_E_STATE;
    assignment->domain = domain;
    return domain_add_guest(domain, &partition->memory, &assignment->filled);
}

uint64_t assignment_map(struct partition *partition, uint64_t gpa, uint64_t hpa, uint64_t size)
{
    struct pagetable *table = &partition->memory.table;
    uint64_t *spent = &partition->assignment.bar_table_bytes;
    uint64_t done = 0;

    spin_lock(&links_lock);
    while (done < size && *spent < MAX_BAR_TABLE_BYTES) {
        uint64_t page = pagetable_vacancy(table, gpa + done);
        uint64_t before = table->table_bytes;

        while (page > PAGE_SIZE && (page > size - done || !is_aligned(hpa + done, page)))
            page /= PAGE_SIZE_RATIO;
        if (!page || !pagetable_map(table, gpa + done, hpa + done, page, backend.nested.device))
            break;
        *spent += table->table_bytes - before;
        done += page;
    }
    spin_unlock(&links_lock);
    return done;
}

/* Nobody waits for the flush: what a TLB still holds is the partition's own device. */
void assignment_unmap(struct partition *partition, uint64_t gpa, uint64_t size)
{
    struct guest_memory *memory = &partition->memory;

    spin_lock(&links_lock);
    for (uint64_t done = 0; done < size && !guest_memory_find(memory, gpa + done, false);)
        done += pagetable_clear(&memory->table, gpa + done);
    spin_unlock(&links_lock);
    partition_flush(partition);
}

bool assignment_end(struct partition *partition)
{
    struct assignment *assignment = &partition->assignment;

    if (assignment->domain && !domain_free(assignment->domain))
        return false;
    route_close_all(partition);
    intx_close_all(partition);
    pages_free(assignment->ports, PORTS_BYTES);
    *assignment = (struct assignment){0};
    return true;
}

/*
 * A borrower gets no more than was granted, and a page that is revoked or released is out of reach
 * before anybody else can have it. See ram.h for the method.
 */
#include "hypervisor/paravirt/paravirt.h"
#include "hypervisor/vcpu/backend.h"
#include "tests/prove/proof.h"
#include "tests/prove/ram.h"

#define MAX_PAGES 2
#define VCPUS     2

/* Slots are fixed, since a pointer to any of them would stand for any byte of the partition. */
#define LENDERS_LINK   3
#define BORROWERS_LINK 5
#define GRANT          7

struct backend backend;

static struct partition lender;
static struct partition watched; /* whose tables and vCPUs are watched */
static struct vcpu first_vcpu;
static struct vcpu second_vcpu;

static uint64_t taken; /* the host-physical address of any one of the pages that are taken away */
static struct walk probe;
static bool is_cached[VCPUS]; /* whether a vCPU's TLB may lead from the probe to that page */

static bool leads_to_taken(const struct walk *walk)
{
    return align_down(walk->hpa, PAGE_SIZE) == taken;
}

/* What the other CPUs may do at any moment: each vCPU may flush, enter its guest or leave it. */
static void let_vcpus_run(void)
{
    struct walk now = ram_walk_again(&probe);

    for (unsigned i = 0; i < VCPUS; i++) {
        struct vcpu *vcpu = watched.vcpus[i];
        bool enters = any_bool();

        if (enters && (vcpu->pending & WORK_FLUSH)) {
            vcpu->pending = 0;
            vcpu->flush_epoch = watched.flush_epoch;
            is_cached[i] = false;
        }
        if (enters || any_bool())
            vcpu->sched.state = enters ? SCHED_RUNNING : SCHED_READY;
        is_cached[i] |= vcpu->sched.state == SCHED_RUNNING && leads_to_taken(&now);
    }
}

void vcpu_request(struct vcpu *vcpu, enum vcpu_work work)
{
    vcpu->pending |= work;
    let_vcpus_run();
}

static void claim_out_of_reach(void)
{
    struct walk now = ram_walk_again(&probe);

    CLAIM(!leads_to_taken(&now), "no address leads to the page");
    CLAIM(walks_agree(&now, &probe) || !now.size ||
              (align_down(now.hpa, PAGE_SIZE) == virt_to_phys(watched.pv.scratch_page) &&
               !(now.bits & GUEST_OWNED)),
          "nothing but the scratch page takes its place");
    for (unsigned i = 0; i < VCPUS; i++) {
        const struct vcpu *vcpu = watched.vcpus[i];

        CLAIM(!is_cached[i] || (vcpu->sched.state != SCHED_RUNNING && (vcpu->pending & WORK_FLUSH)),
              "no TLB that is in use has the page");
    }
}

static void start_vcpu(unsigned index, struct vcpu *vcpu)
{
    watched.vcpus[index] = vcpu;
    vcpu->flush_epoch = any_below(watched.flush_epoch + 1);
    vcpu->pending = any_bool() ? WORK_FLUSH : 0;
    vcpu->sched.state = any_bool() ? SCHED_RUNNING : SCHED_READY;
}

static uint64_t any_page(void)
{
    uint64_t hpa = ANY(uint64_t) & PTE_ADDRESS;

    ASSUME(hpa);
    return hpa;
}

static void start_watched(void)
{
    const uint64_t marks = GUEST_IN_DIRECT_MAP | GUEST_OWNED | GUEST_RELEASED;

    backend.nested.ram = (ram_any_bits() & ~marks) | PTE_RW;
    backend.nested.read_only = ram_any_bits() & ~(marks | PTE_RW);
    watched.id = 1;
    watched.vcpu_count = watched.admitted = VCPUS;
    watched.flush_epoch = any_below(INT64_MAX);
    watched.memory.ram_bits = backend.nested.ram | GUEST_IN_DIRECT_MAP | GUEST_OWNED;
    watched.pv.scratch_page = phys_to_virt(any_page());
    start_vcpu(0, &first_vcpu);
    start_vcpu(1, &second_vcpu);
    ram_any_table(&watched.memory.table);
    probe = ram_watch(&watched.memory.table, ANY(uint64_t));

    taken = any_page();
    ASSUME(taken != virt_to_phys(watched.pv.scratch_page));
}

static struct grant *start_grant(void)
{
    struct grant *grant = &lender.pv.grants[GRANT];

    start_watched();
    lender.pv.links[LENDERS_LINK] = (struct link){.peer = &watched, .back = BORROWERS_LINK};
    watched.pv.links[BORROWERS_LINK] = (struct link){.peer = &lender, .back = LENDERS_LINK};
    watched.pv.link_mask = ANY(uint32_t);
    watched.pv.privileges = ANY(uint32_t);
    grant->gpa = any_below(PAGETABLE_REACH - MAX_PAGES * PAGE_SIZE) & PTE_ADDRESS;
    grant->pages = (uint16_t)any_below(MAX_PAGES + 1);
    grant->writable = any_bool();
    return grant;
}

PROOF(grant_create)
{
    const struct grant *grant = &watched.pv.grants[0];
    uint64_t gpa = ANY(uint64_t);
    uint64_t pages = any_below(MAX_PAGES + 1);
    uint64_t flags = ANY(uint64_t);

    start_grant();
    if (grant_create(&watched, BORROWERS_LINK, gpa, pages, flags) < 0) {
        CLAIM(!grant->pages, "a refusal makes no grant");
        return;
    }
    CLAIM(grant->gpa == gpa && grant->pages == pages && grant->link == BORROWERS_LINK &&
              grant->writable == (flags == EPHOR_GRANT_WRITABLE),
          "the grant is as asked for");
    CLAIM(is_aligned(gpa, PAGE_SIZE) && gpa <= PAGETABLE_REACH - pages * PAGE_SIZE,
          "it is whole pages");
    if (probe.address - gpa < pages * PAGE_SIZE)
        CLAIM(probe.bits & GUEST_OWNED, "only its own pages are granted");
    WITNESS(pages == MAX_PAGES && probe.address - gpa == PAGE_SIZE, "a second page is granted");
}

PROOF(grant_map)
{
    struct grant *grant = start_grant();
    uint64_t gpa = ANY(uint64_t);
    uint64_t flags = ANY(uint64_t);
    struct walk lent[MAX_PAGES];

    grant->link = ANY(uint8_t);
    grant->revoked = any_bool();
    ram_any_table(&lender.memory.table);
    for (unsigned i = 0; i < MAX_PAGES; i++) {
        struct walk place = ram_watch(&watched.memory.table, gpa + i * PAGE_SIZE);

        /* call_is_place_for_memory() keeps all else out of the window. */
        ASSUME(place.size <= PAGE_SIZE ||
               place.address - EPHOR_GRANT_WINDOW >= EPHOR_GRANT_WINDOW_SIZE);
        lent[i] = ram_watch(&lender.memory.table, grant->gpa + i * PAGE_SIZE);
        /* The proofs of grant_create() and of the balloon show that this holds. */
        ASSUME(i >= grant->pages || (lent[i].bits & GUEST_OWNED));
    }

    int64_t result = grant_map(&watched, BORROWERS_LINK, GRANT, gpa, flags);
    struct walk now = ram_walk_again(&probe);
    uint64_t offset = probe.address - gpa;

    if (result < 0 || offset >= grant->pages * PAGE_SIZE) {
        CLAIM(walks_agree(&now, &probe), "nothing else changes");
        return;
    }
    CLAIM(grant->link == LENDERS_LINK && !grant->revoked, "the grant is on offer to this peer");
    CLAIM(!probe.size && probe.address - EPHOR_GRANT_WINDOW < EPHOR_GRANT_WINDOW_SIZE,
          "it is mapped in a free part of the window");
    CLAIM(now.hpa == lent[offset / PAGE_SIZE].hpa + offset % PAGE_SIZE, "it is the granted page");
    CLAIM(!(now.bits & PTE_RW) || (grant->writable && flags), "it is writable only if both agree");
    CLAIM(!(now.bits & GUEST_OWNED), "the borrower cannot pass it on");
    CLAIM(grant->mapping == &watched.pv.mappings[0] && watched.pv.mappings[0].grant == grant &&
              watched.pv.mappings[0].gpa == gpa && watched.pv.mappings[0].pages == grant->pages,
          "the mapping is recorded");
    WITNESS(offset >= PAGE_SIZE && (now.bits & PTE_RW), "a second page is mapped for writing");
}

/* It begins where the proof of grant_map() ends. */
PROOF(grant_revoke)
{
    struct grant *grant = start_grant();
    struct mapping *mapping = &watched.pv.mappings[0];
    uint32_t gpa = ANY(uint32_t) & (uint32_t)PTE_ADDRESS;

    ASSUME(gpa && grant->pages);
    *mapping = (struct mapping){.gpa = gpa, .pages = grant->pages, .grant = grant};
    grant->link = LENDERS_LINK;
    grant->mapping = mapping;
    for (unsigned i = 0; i < MAX_PAGES; i++) {
        struct walk page = ram_watch(&watched.memory.table, gpa + i * PAGE_SIZE);

        ASSUME(i >= grant->pages || page.size == PAGE_SIZE);
    }
    /* The borrower has the page by this mapping only. */
    ASSUME(!leads_to_taken(&probe) || probe.address - gpa < grant->pages * PAGE_SIZE);
    let_vcpus_run();

    bool unmaps = any_bool();

    if (unmaps)
        grant_unmap(&watched, gpa);
    let_vcpus_run();

    int64_t first = grant_revoke(&lender, GRANT);

    if (first == EPHOR_E_AGAIN) {
        let_vcpus_run();
        if (grant_revoke(&lender, GRANT) != 0)
            return;
    }
    CLAIM(!grant->pages, "the grant is over");
    claim_out_of_reach();
    WITNESS(leads_to_taken(&probe) && first == EPHOR_E_AGAIN && unmaps, "it waits after an unmap");
    WITNESS(leads_to_taken(&probe) && is_cached[1] && !unmaps, "a vCPU is off its CPU");
}

static bool was_freed;

void pages_free(void *pages, uint64_t size)
{
    CLAIM(size == PAGE_SIZE, "pages are freed one by one");
    if (virt_to_phys(pages) != taken)
        return;
    CLAIM(!was_freed, "a page is freed once");
    was_freed = true;
    claim_out_of_reach();
}

PROOF(balloon)
{
    uint64_t gpa = any_below(PAGETABLE_REACH - MAX_PAGES * PAGE_SIZE) & PTE_ADDRESS;
    uint64_t size = any_below(MAX_PAGES + 1) * PAGE_SIZE;
    struct grant *grant = &watched.pv.grants[GRANT];
    struct walk home = {0}; /* where the range has the page */

    start_watched();
    grant->gpa = any_below(PAGETABLE_REACH) & PTE_ADDRESS;
    grant->pages = (uint16_t)any_below(EPHOR_MAX_GRANT_PAGES + 1);
    watched.assignment.domain = ANY(unsigned);
    watched.pv.shared = phys_to_virt(ANY(uint64_t) & PTE_ADDRESS);
    for (unsigned i = 0; i < MAX_PAGES; i++) {
        struct walk page = ram_watch(&watched.memory.table, gpa + i * PAGE_SIZE);

        /* A large page is first split, which changes no translation: see table_split. */
        ASSUME(page.size <= PAGE_SIZE);
        /* A partition has each of its own pages at one address. */
        if (leads_to_taken(&page)) {
            ASSUME(!home.size);
            ASSUME(!leads_to_taken(&probe) || probe.address - page.address < PAGE_SIZE);
            home = page;
        }
    }
    let_vcpus_run();
    balloon_release(&watched, gpa, size);
    let_vcpus_run();
    balloon_settle(&watched);
    if (!was_freed)
        return;
    CLAIM((home.bits & GUEST_OWNED) && home.address - gpa < size,
          "only its own pages in the range are freed");
    CLAIM(home.address - grant->gpa >= grant->pages * PAGE_SIZE, "no peer has the page");
    CLAIM(!watched.assignment.domain, "no device has the page");
    CLAIM(taken != virt_to_phys(watched.pv.shared), "root mode does not keep the page");
    WITNESS(leads_to_taken(&probe) && home.address > gpa, "a second page is freed");
}

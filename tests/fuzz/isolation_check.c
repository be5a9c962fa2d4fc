/* Holds what each partition can really reach against the ledger. */
#include "tests/fuzz/isolation.h"

#include <string.h>

#include "ephor/boot.h"
#include "hypervisor/sched/policy.h"
#include "tests/unit/require.h"

#define ENTRIES   512
#define ROOT_SPAN (512 * GIB)
#define SKIP      64 /* entries that are passed over together if all are empty */

static const uint8_t zeros[PAGE_SIZE];

static struct ledger_frame *frame_at(uint64_t hpa)
{
    uint64_t frame = (hpa - fake_memory_base()) / PAGE_SIZE;

    REQUIRE(fake_frame_is_used(frame));
    return &ledger.frames[frame];
}

void isolation_claim(struct ledger_partition *owner, const void *page, uint64_t gpa)
{
    struct ledger_frame *frame = frame_at(virt_to_phys(page));

    REQUIRE(!frame->owner && memcmp(page, zeros, PAGE_SIZE) == 0);
    *frame = (struct ledger_frame){.owner = owner, .gpa = gpa};
}

static void check_scratch(struct ledger_partition *partition, uint64_t hpa)
{
    struct ledger_frame *frame = frame_at(hpa);

    if (!frame->owner) {
        isolation_claim(partition, phys_to_virt(hpa), 0);
        frame->is_scratch = true;
    }
    REQUIRE(frame->owner == partition && frame->is_scratch);
}

static void check_loan(struct ledger_partition *borrower, const struct ledger_loan *loan,
                       uint64_t gpa, uint64_t hpa, bool writable)
{
    struct ledger_frame *frame = frame_at(hpa);

    if (loan->lender && frame->owner == loan->lender) {
        REQUIRE(!frame->is_scratch && frame->gpa == loan->lender_gpa + (gpa - loan->gpa));
        REQUIRE(writable == loan->writable && !frame->is_released);
        return;
    }
    REQUIRE(loan->grant && (!loan->lender || loan->lender->dying || loan->grant->revoking));
    check_scratch(borrower, hpa);
}

static void check_page(struct ledger_partition *partition, uint64_t gpa, uint64_t hpa,
                       bool writable)
{
    const struct ledger_frame *frame = frame_at(hpa);

    for (unsigned i = 0; i < partition->loan_count; i++) {
        if (gpa - partition->loans[i].gpa < partition->loans[i].size) {
            check_loan(partition, &partition->loans[i], gpa, hpa, writable);
            return;
        }
    }
    REQUIRE(frame->owner == partition && !frame->is_scratch && frame->gpa == gpa && writable);
    REQUIRE(!frame->is_released);
}

/* Returns how many bytes of the machine's RAM the entry maps. */
static uint64_t check_leaf(struct ledger_partition *partition, uint64_t entry, uint64_t gpa,
                           uint64_t size)
{
    uint64_t hpa = entry & PTE_ADDRESS;

    REQUIRE(is_aligned(hpa, size));
    if (entry & GUEST_RELEASED) {
        REQUIRE((entry & ~GUEST_REPORTED) == GUEST_RELEASED);
        return size;
    }
    if (partition == &ledger.partitions[EPHOR_LOADER_ID] && gpa >= EPHOR_HOST_WINDOW &&
        !(entry & GUEST_OWNED)) {
        REQUIRE(hpa == gpa - EPHOR_HOST_WINDOW && !(entry & GUEST_IN_DIRECT_MAP));
        REQUIRE(hpa + size <= fake_memory_base() ||
                hpa >= fake_memory_base() + pages_total_bytes());
        return 0;
    }
    for (uint64_t offset = 0; offset < size; offset += PAGE_SIZE)
        check_page(partition, gpa + offset, hpa + offset, entry & PTE_RW);
    return size;
}

static uint64_t check_table(struct ledger_partition *partition, const uint64_t *entries,
                            uint64_t gpa, uint64_t span)
{
    uint64_t mapped = 0;

    REQUIRE(!frame_at(virt_to_phys(entries))->owner);
    for (uint64_t i = 0; i < ENTRIES; i++) {
        if (i % SKIP == 0 && memcmp(&entries[i], zeros, SKIP * sizeof(*entries)) == 0)
            i += SKIP - 1;
        if (!entries[i])
            continue;
        if (span == PAGE_SIZE || (entries[i] & PTE_PS))
            mapped += check_leaf(partition, entries[i], gpa + i * span, span);
        else
            mapped += check_table(partition, phys_to_virt(entries[i] & PTE_ADDRESS), gpa + i * span,
                                  span / ENTRIES);
    }
    return mapped;
}

static void check_memory(struct ledger_partition *partition, const struct guest_memory *memory)
{
    uint64_t mapped = check_table(partition, memory->table.root, 0, ROOT_SPAN);
    uint64_t expected = partition->ram_size + partition->balloon_size;

    for (unsigned i = 0; i < partition->loan_count; i++)
        expected += partition->loans[i].size;
    REQUIRE(memory->size == partition->ram_size && (mapped == expected || partition->dying));
}

static bool is_granted(const struct ledger_frame *frame, const struct ledger_partition *borrower,
                       bool writable)
{
    for (unsigned i = 0; frame->owner && !frame->is_scratch && i < EPHOR_MAX_GRANTS; i++) {
        const struct ledger_grant *grant = &frame->owner->grants[i];

        if (frame->gpa - grant->gpa < grant->pages * PAGE_SIZE &&
            frame->owner->links[grant->link].peer == borrower && (grant->writable || !writable))
            return true;
    }
    return false;
}

/* The vCPU has its partition's memory from the address `base` on. */
static void check_tlb(const struct ledger_partition *partition, struct vcpu *vcpu, uint64_t base)
{
    const struct fake_tlb *tlb = fake_tlb(vcpu);

    for (unsigned i = 0; i < tlb->count; i++) {
        const struct ledger_frame *frame = frame_at(virt_to_phys(tlb->entries[i].page));

        REQUIRE(frame->owner == partition ||
                is_granted(frame, partition, tlb->entries[i].writable));
    }
    for (unsigned i = 0; i < partition->loan_count; i++) {
        if (partition->loans[i].grant)
            fake_touch(vcpu, base + partition->loans[i].gpa);
    }
    fake_touch(vcpu, base);
}

static void check_vcpu(const struct ledger_partition *partition, struct vcpu *vcpu)
{
    if (!fake_is_in_guest(vcpu))
        return;
    REQUIRE(vcpu->pending || policy_allows(vcpu->partition, vcpu->cpu));
    check_tlb(partition, vcpu, 0);
}

static void check_own_pages(const uint64_t *entries, uint64_t span)
{
    for (uint64_t i = 0; i < ENTRIES; i++) {
        if (!entries[i])
            continue;
        if (span > PAGE_SIZE) {
            check_own_pages(phys_to_virt(entries[i] & PTE_ADDRESS), span / ENTRIES);
            continue;
        }
        REQUIRE(frame_at(entries[i] & PTE_ADDRESS)->owner == &ledger.partitions[EPHOR_LOADER_ID]);
        REQUIRE(!(entries[i] & PTE_RW) || !(entries[i] & backend.nested.execute));
    }
}

void isolation_check_model(struct vcpu *model_vcpu)
{
    const struct partition *partition = model_vcpu->partition;
    const struct pagetable *table = &partition->model.memory.table;
    struct ledger_partition *expected = &ledger.partitions[partition->id];

    check_own_pages(phys_to_virt(pagetable_read_gib(table, 0) & PTE_ADDRESS), GIB / ENTRIES);
    for (uint64_t gpa = 0; gpa < FAKE_MODEL_WINDOW_SIZE; gpa += GIB) {
        uint64_t entry = pagetable_read_gib(table, EPHOR_MODEL_WINDOW + gpa);

        REQUIRE(!entry || entry == (pagetable_read_gib(&partition->memory.table, gpa) &
                                    ~backend.nested.execute));
    }
    /* The ledger has not yet heard of a first touch of the scratch page. */
    if (partition->pv.scratch_page)
        check_scratch(expected, virt_to_phys(partition->pv.scratch_page));
    check_tlb(expected, model_vcpu, EPHOR_MODEL_WINDOW);
}

static void check_channels(const struct ledger_partition *partition, const struct partition *real)
{
    for (unsigned number = 0; number < EPHOR_MAX_CHANNELS; number++) {
        const struct channel *channel = &real->pv.channels[number];
        const struct channel *other;

        if (!channel->peer)
            continue;
        other = &channel->peer->pv.channels[channel->peer_channel];
        REQUIRE(channel->kind == EPHOR_CHANNEL_PEER && channel->changes % 2);
        REQUIRE(partition->links[channel->link].peer == &ledger.partitions[channel->peer->id]);
        REQUIRE(other->peer == real && other->peer_channel == number && other->key == channel->key);
    }
}

void isolation_check(void)
{
    for (unsigned id = 0; id < LEDGER_PARTITIONS; id++) {
        struct ledger_partition *partition = &ledger.partitions[id];
        struct partition *real = partition_find(id);

        REQUIRE(partition->exists == (real != NULL));
        if (!real)
            continue;
        check_memory(partition, &real->memory);
        check_channels(partition, real);
        for (unsigned i = 0; i < real->vcpu_count; i++)
            check_vcpu(partition, real->vcpus[i]);
    }
}

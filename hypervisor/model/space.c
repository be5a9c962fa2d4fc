/*
 * A device model's address space and its vCPUs.
 *
 * The window needs no bookkeeping of its own. For each GiB, the model's nested tables have a copy
 * of the guest's entry, so below that level both use the same tables: a page that the balloon takes
 * or a peer revokes is gone for both at once. Only a copied entry itself can become stale, when
 * the guest's 1 GiB page is split or joined. request.c renews the copies whenever the flush epoch
 * has moved.
 */
#include "hypervisor/model/model.h"

#include "hypervisor/cpu/offer.h"
#include "hypervisor/partition/partition.h"
#include "hypervisor/vcpu/backend.h"

static uint64_t without_execution(uint64_t entry)
{
    return (entry & ~backend.nested.execute) | backend.nested.no_execute;
}

static uint64_t rights_of(const struct ephor_share *share, bool executable)
{
    if (executable)
        return (backend.nested.read_only | backend.nested.execute) & ~backend.nested.no_execute;
    return share->writable ? without_execution(backend.nested.ram) : backend.nested.read_only;
}

int64_t model_map(struct partition *partition, const struct ephor_share *share, bool executable)
{
    struct model_space *model = &partition->model;

    if ((executable && share->writable) || share->address > EPHOR_MODEL_WINDOW - share->size)
        return EPHOR_E_INVALID;
    if (model->exchange_area)
        return EPHOR_E_STATE;
    if (!model->memory.table.root && !guest_memory_create(&model->memory, &backend.nested))
        return EPHOR_E_NO_MEMORY;
    return guest_memory_share(&model->memory, share->address,
                              &partition_find(EPHOR_LOADER_ID)->memory, share->loader_address,
                              share->size, rights_of(share, executable));
}

static uint64_t *window_entry(struct model_space *model, uint64_t gpa)
{
    return pagetable_entry_for(&model->memory.table, EPHOR_MODEL_WINDOW + gpa, GIB);
}

bool model_renew_window(struct partition *partition)
{
    struct model_space *model = &partition->model;
    bool changed = false;

    for (uint64_t gpa = 0; gpa < model->start.window_size; gpa += GIB) {
        uint64_t entry = pagetable_read_gib(&partition->memory.table, gpa);

        entry = entry ? without_execution(entry) : 0;
        /* Compare only these bits, since AMD-V sets the accessed bit in each copy separately. */
        if ((*window_entry(model, gpa) ^ entry) & (PTE_ADDRESS | PTE_PS | PTE_P)) {
            atomic_set(window_entry(model, gpa), entry);
            changed = true;
        }
    }
    return changed;
}

/* Creates all model vCPUs or none, so that a vCPU which has one can rely on the whole model. */
static bool create_vcpus(struct partition *partition, struct vcpu *vcpus[EPHOR_MAX_VCPUS])
{
    for (unsigned i = 0; i < partition->vcpu_count; i++) {
        vcpus[i] = vcpu_create_for_model(partition);
        if (vcpus[i])
            continue;
        while (i > 0)
            vcpu_destroy(vcpus[--i]);
        return false;
    }
    return true;
}

static bool is_sound(const struct ephor_model *start)
{
    uint64_t addresses =
        start->page_table | start->entry | start->stack | start->recovery | start->exchange_area;

    return addresses < EPHOR_MODEL_WINDOW &&
           is_aligned(start->exchange_area, EPHOR_EXCHANGE_SIZE) &&
           is_aligned(start->window_size, GIB) &&
           start->window_size <= BIT(offer.address_bits) - EPHOR_MODEL_WINDOW;
}

int64_t model_start(struct partition *partition, const struct ephor_model *start)
{
    struct model_space *model = &partition->model;
    struct vcpu *vcpus[EPHOR_MAX_VCPUS];
    void *exchange_area;

    if (!model->memory.table.root || model->exchange_area)
        return EPHOR_E_STATE;
    exchange_area =
        is_sound(start) ? guest_memory_find(&model->memory, start->exchange_area, true) : NULL;
    if (!exchange_area)
        return EPHOR_E_INVALID;
    /* With the tables on the way to every entry in place, renewing the window cannot fail. */
    for (uint64_t gpa = 0; gpa < start->window_size; gpa += GIB) {
        if (!window_entry(model, gpa))
            return EPHOR_E_NO_MEMORY;
    }
    if (!create_vcpus(partition, vcpus))
        return EPHOR_E_NO_MEMORY;

    model->start = *start;
    model->exchange_area = exchange_area;
    model->patience_ms = cpuid(1, 0).ecx & CPUID_1_ECX_HYPERVISOR ? EPHOR_MODEL_NESTED_PATIENCE_MS
                                                                  : EPHOR_MODEL_PATIENCE_MS;
    for (unsigned i = 0; i < partition->vcpu_count; i++)
        atomic_set(&partition->vcpus[i]->model, vcpus[i]);
    return 0;
}

void model_destroy(struct partition *partition)
{
    struct model_space *model = &partition->model;

    /* Unlink the window first: the tables under it are the guest's, and must not be freed here. */
    for (uint64_t gpa = 0; gpa < model->start.window_size; gpa += GIB)
        *window_entry(model, gpa) = 0;
    guest_memory_destroy(&model->memory);
}

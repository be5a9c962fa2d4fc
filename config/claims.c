/*
 * Gives each device that a partition uses a hash key. Two uses that can conflict have the same key.
 */
#include "config/claims.h"

#include "config/conflict.h"
#include "config/text.h"

/* Ranges of ports collide without being equal, so they claim each block that they touch. */
#define PORT_BLOCK  64
#define PORT_BLOCKS ((UINT16_MAX + 1) / PORT_BLOCK)

#define KIND_SHIFT 56

enum claim_kind {
    CLAIM_DISK,
    CLAIM_ADDRESS,
    CLAIM_FUNCTION,
    CLAIM_PORTS,
    CLAIM_IRQ,
    CLAIM_CID,
};

/*
 * One pass over a partition's devices, which either looks for a conflict or adds them to the table.
 */
struct pass {
    struct lookup *claims;
    const struct config_partition *partition;
    const struct config_partition *rival;
    struct config_partition *entered; /* `partition` when adding; NULL when looking */
};

size_t claims_capacity(size_t partition_count)
{
    /*
     * Ranges in the table do not overlap, so each block adds at most one entry beyond one for each
     * range. The 1 is for a CID.
     */
    return PORT_BLOCKS +
           partition_count * (CONFIG_MAX_DISKS * (1 + CONFIG_MAX_BACKINGS) + CONFIG_MAX_NETS +
                              CONFIG_MAX_PCI + CONFIG_MAX_PORTS + CONFIG_MAX_IRQS + 1);
}

static void look_for_rival(struct pass *pass, struct lookup_search *search)
{
    const struct config_partition *other;
    struct config_error error;
    unsigned line;

    while ((other = lookup_next(search)) && (!pass->rival || other < pass->rival)) {
        if (!conflict_check_devices(pass->partition, other, &line, &error))
            pass->rival = other;
    }
}

static void visit(struct pass *pass, enum claim_kind kind, uint64_t what)
{
    uint64_t key = what ^ (uint64_t)kind << KIND_SHIFT;
    struct lookup_search search = lookup_begin(pass->claims, key);

    /* Of a disk's many readers the first is enough: a writer collides with all of them. */
    if (!pass->entered)
        look_for_rival(pass, &search);
    else if (kind != CLAIM_DISK || !lookup_next(&search))
        lookup_add(pass->claims, key, pass->entered);
}

/* A GUID can be written in either letter case. */
static uint64_t hash_disk(const struct config_disk *disk)
{
    bool is_guid = disk->kind == CONFIG_DISK_PARTUUID;

    return (is_guid ? text_hash_word(disk->name) : text_hash(disk->name)) + disk->kind;
}

static void visit_all(struct pass *pass)
{
    const struct config_partition *partition = pass->partition;

    for (unsigned i = 0; i < partition->disk_count; i++) {
        for (unsigned index = 0; index <= partition->disks[i].backings; index++) {
            struct config_disk layer = config_disk_layer(&partition->disks[i], index);

            visit(pass, CLAIM_DISK, hash_disk(&layer));
        }
    }
    for (unsigned i = 0; i < partition->net_count; i++) {
        const struct config_net *net = &partition->nets[i];

        visit(pass, CLAIM_ADDRESS,
              text_hash_word(net->name) + text_hash(config_mac_text(net->mac).text));
    }
    for (unsigned i = 0; i < partition->pci_count; i++) {
        const struct config_pci *pci = &partition->pci[i];

        visit(pass, CLAIM_FUNCTION, pci->bus << 16 | pci->device << 8 | pci->function);
    }
    for (unsigned i = 0; i < partition->ports_count; i++) {
        const struct config_ports *ports = &partition->ports[i];

        for (int block = ports->first / PORT_BLOCK; block <= ports->last / PORT_BLOCK; block++)
            visit(pass, CLAIM_PORTS, block);
    }
    for (unsigned i = 0; i < partition->irq_count; i++)
        visit(pass, CLAIM_IRQ, partition->irqs[i].number);
    if (partition->vsock)
        visit(pass, CLAIM_CID, config_partition_cid(partition));
}

const struct config_partition *claims_find_rival(struct lookup *claims,
                                                 const struct config_partition *partition)
{
    struct pass pass = {.claims = claims, .partition = partition};

    visit_all(&pass);
    return pass.rival;
}

void claims_add(struct lookup *claims, struct config_partition *partition)
{
    visit_all(&(struct pass){.claims = claims, .partition = partition, .entered = partition});
}

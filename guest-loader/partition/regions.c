/* The regions of the configuration. */
#include "guest-loader/partition/regions.h"

#include "config/text.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "lib/format.h"
#include "lib/string.h"

/* The store has name, links and regions, a fact for each link, and four for each region. */
_Static_assert(3 + EPHOR_MAX_LINKS + 4 * CONFIG_MAX_REGION_USES <= STORE_MAX_FACTS, "too many");
_Static_assert(EPHOR_REGION_WINDOW + CONFIG_MAX_REGION_SIZE <= EPHOR_GRANT_WINDOW, "too large");

/* Who has a region as a PCI device. A name keeps its position for as long as it is defined so. */
struct pci_users {
    char names[CONFIG_MAX_PCI_USERS][CONFIG_MAX_NAME + 1];
    struct doorbell doorbell;
};

static struct config_regions regions;
static struct pci_users *pci_users;
static void *contents[CONFIG_MAX_REGIONS];

void regions_create(const struct config_regions *declared)
{
    regions = *declared;
    pci_users = memory_allocate(regions.count * sizeof(*pci_users));
    for (unsigned i = 0; pci_users && i < regions.count; i++) {
        /*
         * Check first: a failed allocation would leave the heap holding all the memory it had
         * taken.
         */
        if (!regions.at[i].broken && regions.at[i].size < hypercall_free_memory())
            contents[i] = memory_allocate_pages(regions.at[i].size);
    }
}

static unsigned count_other_pci_users(const char *region, const char *name)
{
    unsigned count = 0;

    for (const struct partition *other = partition_list; other; other = other->next)
        count += config_partition_shows_region(&other->config, region) &&
                 !config_same_word(other->config.name, name);
    return count;
}

bool regions_check(const struct config_partition *config, struct config_error *error)
{
    unsigned line;

    if (!config_partition_check_regions(config, &regions, &line, error))
        return false;
    for (unsigned i = 0; i < config->region_count; i++) {
        const struct config_region *region = config_region_find(&regions, config->regions[i].name);

        if (!contents[region - regions.at])
            return text_fail(error, "not enough memory for the region %s", region->name);
        if (config->regions[i].pci &&
            count_other_pci_users(region->name, config->name) >= CONFIG_MAX_PCI_USERS)
            return text_fail(error, CONFIG_PCI_USERS_TEXT, region->name, CONFIG_MAX_PCI_USERS);
    }
    return true;
}

static int64_t map(uint32_t id, const struct config_region *region, uint64_t address, bool writable)
{
    int64_t result = 0;

    for (uint64_t done = 0; done < region->size && result == 0; done += EPHOR_MAX_SHARE) {
        struct ephor_share share = {
            .address = address + done,
            .loader_address = (uintptr_t)contents[region - regions.at] + done,
            .size = min_u64(region->size - done, EPHOR_MAX_SHARE),
            .writable = writable,
        };

        result = control_memory_share(id, &share);
    }
    return result;
}

static void publish(struct partition *partition, const struct config_region *region,
                    const char *property, uint64_t value)
{
    char path[EPHOR_STORE_PATH_SIZE];

    format(path, sizeof(path), "regions/%s/%s", region->name, property);
    home_publish(partition, path, value);
}

/* The name's position, or else the lowest free one. CONFIG_MAX_PCI_USERS if none is free. */
static unsigned position_for(const struct pci_users *users, const char *name)
{
    unsigned vacant = CONFIG_MAX_PCI_USERS;

    for (unsigned position = CONFIG_MAX_PCI_USERS; position-- > 0;) {
        if (config_same_word(users->names[position], name))
            return position;
        if (!users->names[position][0])
            vacant = position;
    }
    return vacant;
}

/* Also places the users that have not run yet, so that the order of the starts does not matter. */
static void update_positions(struct pci_users *users, const char *region)
{
    for (unsigned position = 0; position < CONFIG_MAX_PCI_USERS; position++) {
        const struct partition *user = partition_named(users->names[position]);

        if (!user || !config_partition_shows_region(&user->config, region))
            users->names[position][0] = '\0';
    }
    for (const struct partition *user = partition_list; user; user = user->next) {
        unsigned position = config_partition_shows_region(&user->config, region)
                                ? position_for(users, user->config.name)
                                : CONFIG_MAX_PCI_USERS;

        if (position < CONFIG_MAX_PCI_USERS)
            memcpy(users->names[position], user->config.name, sizeof(users->names[position]));
    }
}

static void show_as_device(struct partition *partition, unsigned index,
                           const struct config_region *region, uint64_t address)
{
    struct pci_users *users = &pci_users[region - regions.at];

    update_positions(users, region->name);
    partition->board->regions[index] = (struct doorbell_use){
        .doorbell = &users->doorbell,
        .description = {(uint32_t)address, (uint32_t)region->size,
                        position_for(users, partition->config.name),
                        .may_ring = !partition->config.regions[index].readonly},
    };
}

int64_t regions_attach(struct partition *partition)
{
    uint64_t address = EPHOR_REGION_WINDOW;

    for (unsigned i = 0; i < partition->config.region_count; i++) {
        const struct config_reference *use = &partition->config.regions[i];
        const struct config_region *region = config_region_find(&regions, use->name);
        int64_t result = map(partition->id, region, address, !use->readonly);

        if (result < 0)
            return result;
        publish(partition, region, "address", address);
        publish(partition, region, "size", region->size);
        publish(partition, region, "writable", !use->readonly);
        if (use->pci)
            show_as_device(partition, i, region, address);
        address += region->size;
    }
    return 0;
}

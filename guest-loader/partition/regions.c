/* The regions of the configuration. */
#include "guest-loader/partition/regions.h"

#include "config/text.h"
#include "guest-loader/partition/home.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "lib/format.h"

/* The store has name, links and regions, a fact for each link, and four for each region. */
_Static_assert(3 + EPHOR_MAX_LINKS + 4 * CONFIG_MAX_REGION_USES <= STORE_MAX_FACTS, "too many");
_Static_assert(EPHOR_REGION_WINDOW + CONFIG_MAX_REGION_SIZE <= EPHOR_GRANT_WINDOW, "too large");

static struct config_regions regions;
static void *contents[CONFIG_MAX_REGIONS];

void regions_create(const struct config_regions *declared)
{
    regions = *declared;
    for (unsigned i = 0; i < regions.count; i++) {
        /*
         * Check first: a failed allocation would leave the heap holding all the memory it had
         * taken.
         */
        if (!regions.at[i].broken && regions.at[i].size < hypercall_free_memory())
            contents[i] = memory_allocate_pages(regions.at[i].size);
    }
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
        address += region->size;
    }
    return 0;
}

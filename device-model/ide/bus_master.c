/*
 * A channel's bus master, which follows a table of regions (SFF-8038i). The command decides the
 * direction, whatever BM_TO_MEMORY says.
 */
#include "device-model/ide/channel.h"
#include "device-model/runtime/guest.h"

#define LARGEST_REGION 0x10000U

/* A region has at least one word. */
#define MAX_REGIONS (ATA_SECTOR_SIZE / sizeof(uint16_t))

uint8_t bus_master_read(const struct bus_master *master, unsigned offset)
{
    if (offset >= BM_TABLE)
        return (uint8_t)pci_extract(master->table, offset, 1);
    if (offset == BM_STATUS)
        return master->status;
    return offset == BM_COMMAND ? master->command : 0;
}

static void write_command(struct bus_master *master, uint8_t value)
{
    if (!(value & BM_START)) {
        master->status &= (uint8_t)~BM_ACTIVE;
    } else if (!(master->command & BM_START)) {
        master->status |= BM_ACTIVE;
        master->next_region = master->table;
        master->left = 0;
    }
    master->command = value & (BM_START | BM_TO_MEMORY);
}

void bus_master_write(struct bus_master *master, unsigned offset, uint8_t value)
{
    uint8_t cleared = BM_DMA_CAPABLE | (value & (BM_ERROR | BM_INTERRUPT));

    if (offset >= BM_TABLE)
        master->table = (uint32_t)align_down(pci_merge(master->table, offset, 1, value), 4);
    else if (offset == BM_STATUS)
        master->status = (master->status & (uint8_t)~cleared) | (value & BM_DMA_CAPABLE);
    else if (offset == BM_COMMAND)
        write_command(master, value);
}

static bool take_region(struct bus_master *master)
{
    struct bm_region region;

    if (!guest_read(master->next_region, &region, sizeof(region)))
        return false;
    master->next_region += (uint32_t)sizeof(region);
    master->address = (uint32_t)align_down(region.address, sizeof(uint16_t));
    master->left = (uint32_t)align_down(region.size, sizeof(uint16_t));
    if (!master->left)
        master->left = LARGEST_REGION;
    master->is_last_region = !!(region.flags & BM_REGION_EOT);
    return true;
}

/* Returns how many bytes of the current region it has moved, or 0 if they are not in memory. */
static uint32_t move_region(struct bus_master *master, uint8_t *data, uint32_t size, bool to_memory)
{
    if (!master->left && !take_region(master))
        return 0;
    size = (uint32_t)min_u64(size, master->left);
    if (!(to_memory ? guest_write(master->address, data, size)
                    : guest_read(master->address, data, size)))
        return 0;
    master->address += size;
    master->left -= size;
    return size;
}

uint32_t bus_master_move(struct bus_master *master, uint8_t *data, uint32_t size, bool to_memory)
{
    uint32_t done = 0;

    for (unsigned i = 0; i < MAX_REGIONS && done < size && master->status & BM_ACTIVE; i++) {
        uint32_t moved = move_region(master, data + done, size - done, to_memory);

        done += moved;
        if (!moved)
            master->status |= BM_ERROR;
        if (!moved || (master->is_last_region && !master->left))
            master->status &= (uint8_t)~BM_ACTIVE;
    }
    return done;
}

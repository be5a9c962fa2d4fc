/* A polling driver for the IDE controller. */
#include "tests/guests/runtime/ata.h"

#define FUNCTION_ADDRESS (PCI_ADDRESS_ENABLE | 1 << 11 | 1 << 8)
#define CONTROLLER_ID    0x70108086
#define CONTROL_OFFSET   0x206
#define MULTIPLE_SIZE    (16 * ATA_SECTOR_SIZE)
#define REQUEST_SENSE    0x03
#define SENSE_SIZE       18

static struct bm_region *regions;
static uint64_t master_port;

static struct io_place port(uint64_t number)
{
    return (struct io_place){number, true};
}

uint32_t ata_config_read(unsigned offset)
{
    io_write(port(PCI_ADDRESS_PORT), 0, 4, FUNCTION_ADDRESS | offset);
    return io_read(port(PCI_DATA_PORT), 0, 4);
}

void ata_config_write(unsigned offset, uint32_t value)
{
    io_write(port(PCI_ADDRESS_PORT), 0, 4, FUNCTION_ADDRESS | offset);
    io_write(port(PCI_DATA_PORT), 0, 4, value);
}

bool ata_open(struct bm_region *table)
{
    if (ata_config_read(PCI_VENDOR_ID) != CONTROLLER_ID)
        return false;
    regions = table;
    master_port = ata_config_read(PCI_BAR0 + 4 * 4) & ~PCI_BAR_IO_FLAGS;
    ata_config_write(PCI_COMMAND, PCI_COMMAND_IO | PCI_COMMAND_MASTER);
    return true;
}

uint16_t ata_port(unsigned unit)
{
    return unit < 2 ? 0x1f0 : 0x170;
}

uint8_t ata_in(unsigned unit, enum ata_register reg)
{
    return (uint8_t)io_read(port(ata_port(unit)), reg, 1);
}

void ata_out(unsigned unit, enum ata_register reg, uint8_t value)
{
    io_write(port(ata_port(unit)), reg, 1, value);
}

void ata_control(unsigned unit, uint8_t value)
{
    io_write(port(ata_port(unit)), CONTROL_OFFSET, 1, value);
}

uint8_t ata_alternate_status(unsigned unit)
{
    return (uint8_t)io_read(port(ata_port(unit)), CONTROL_OFFSET, 1);
}

uint8_t ata_wait(unsigned unit)
{
    while (ata_alternate_status(unit) & ATA_STATUS_BSY)
        io_relax();
    return ata_in(unit, ATA_COMMAND);
}

void ata_select(unsigned unit)
{
    ata_out(unit, ATA_DEVICE, ATA_DEVICE_LBA | (unit % 2 ? ATA_DEVICE_DEV : 0));
}

void ata_issue(unsigned unit, uint8_t command, uint64_t sector, uint32_t count)
{
    ata_select(unit);
    ata_out(unit, ATA_COUNT, (uint8_t)(count >> 8));
    ata_out(unit, ATA_COUNT, (uint8_t)count);
    for (unsigned i = 0; i < 3; i++) {
        ata_out(unit, ATA_LBA_LOW + i, (uint8_t)(sector >> (24 + 8 * i)));
        ata_out(unit, ATA_LBA_LOW + i, (uint8_t)(sector >> 8 * i));
    }
    ata_out(unit, ATA_COMMAND, command);
}

uint8_t ata_end(unsigned unit)
{
    uint8_t status = ata_wait(unit);

    if (status & ATA_STATUS_DRQ)
        return UINT8_MAX;
    return status & ATA_STATUS_ERR ? ata_in(unit, ATA_FEATURES) : 0;
}

uint8_t ata_simple(unsigned unit, uint8_t command, uint8_t feature, uint8_t count)
{
    ata_out(unit, ATA_FEATURES, feature);
    ata_issue(unit, command, 0, count);
    return ata_end(unit);
}

uint8_t ata_pio(unsigned unit, void *data, uint32_t size, uint32_t block_size, bool write)
{
    for (uint32_t done = 0; done < size; done += block_size) {
        if (!(ata_wait(unit) & ATA_STATUS_DRQ))
            return ata_end(unit) ? ata_end(unit) : UINT8_MAX;
        io_move_words(ata_port(unit), (uint8_t *)data + done,
                      (uint32_t)min_u64(size - done, block_size), write);
    }
    return ata_end(unit);
}

static struct io_place master_of(unsigned unit)
{
    return port(master_port + unit / 2 * (uint64_t)BM_PORTS);
}

uint8_t ata_master_status(unsigned unit)
{
    return (uint8_t)io_read(master_of(unit), BM_STATUS, 1);
}

void ata_describe(void *data, uint32_t size, uint32_t region_size)
{
    struct bm_region *region = regions;

    for (uint32_t done = 0; done < size; done += region_size)
        *region++ = (struct bm_region){(uint32_t)io_address_of(data) + done,
                                       (uint16_t)min_u64(size - done, region_size),
                                       size - done <= region_size ? BM_REGION_EOT : 0};
}

void ata_start_dma(unsigned unit, bool write)
{
    __asm__ volatile("" : : : "memory");
    io_write(master_of(unit), BM_TABLE, 4, (uint32_t)io_address_of(regions));
    io_write(master_of(unit), BM_STATUS, 1, BM_ERROR | BM_INTERRUPT);
    io_write(master_of(unit), BM_COMMAND, 1, BM_START | (write ? 0 : BM_TO_MEMORY));
}

void ata_stop_dma(unsigned unit)
{
    io_write(master_of(unit), BM_COMMAND, 1, 0);
    __asm__ volatile("" : : : "memory");
}

static uint8_t run_dma(unsigned unit, void *data, uint32_t size, bool write)
{
    uint8_t error;

    ata_describe(data, size, 3 * PAGE_SIZE);
    ata_start_dma(unit, write);
    error = ata_end(unit);
    ata_stop_dma(unit);
    return error;
}

uint8_t ata_transfer(unsigned unit, enum ata_way way, bool write, uint64_t sector, void *data,
                     uint32_t size)
{
    static const uint8_t commands[ATA_WAYS][2] = {
        [ATA_BY_SECTOR] = {ATA_READ_SECTORS_EXT, ATA_WRITE_SECTORS_EXT},
        [ATA_BY_MULTIPLE] = {ATA_READ_MULTIPLE_EXT, ATA_WRITE_MULTIPLE_EXT},
        [ATA_BY_DMA] = {ATA_READ_DMA_EXT, ATA_WRITE_DMA_EXT},
    };

    ata_issue(unit, commands[way][write], sector, size / ATA_SECTOR_SIZE);
    if (way == ATA_BY_DMA)
        return run_dma(unit, data, size, write);
    return ata_pio(unit, data, size, way == ATA_BY_SECTOR ? ATA_SECTOR_SIZE : MULTIPLE_SIZE, write);
}

void ata_send_packet(unsigned unit, const uint8_t *packet, uint16_t limit)
{
    ata_out(unit, ATA_FEATURES, (uint8_t)(limit ? 0 : ATA_PACKET_DMA));
    ata_issue(unit, ATA_PACKET, (uint64_t)limit << 8, 0);
    ata_wait(unit);
    io_move_words(ata_port(unit), (void *)packet, ATA_PACKET_SIZE, true);
}

uint32_t ata_take_phases(unsigned unit, void *data, uint32_t room)
{
    uint32_t done = 0;

    while (done < room && ata_wait(unit) & ATA_STATUS_DRQ) {
        uint32_t size = ata_in(unit, ATA_LBA_MID) | (uint32_t)ata_in(unit, ATA_LBA_HIGH) << 8;

        io_move_words(ata_port(unit), (uint8_t *)data + done, (uint32_t)align_up(size, 2), false);
        done += size;
    }
    return done;
}

uint32_t ata_sense(unsigned unit)
{
    uint8_t sense[SENSE_SIZE] = {0};

    ata_send_packet(unit, PACKET(REQUEST_SENSE, [4] = SENSE_SIZE), SENSE_SIZE);
    ata_take_phases(unit, sense, SENSE_SIZE);
    ata_end(unit);
    return sense[2] | (uint32_t)sense[12] << 8 | (uint32_t)sense[13] << 16;
}

uint32_t ata_packet(unsigned unit, const uint8_t *packet, void *data, uint32_t room, uint16_t limit)
{
    ata_send_packet(unit, packet, limit);
    if (limit)
        ata_take_phases(unit, data, room);
    if (!(limit ? ata_end(unit) : run_dma(unit, data, room, false)))
        return 0;
    return ata_sense(unit) ?: UINT32_MAX;
}

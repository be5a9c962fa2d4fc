/*
 * The flash, fw_cfg and the PIIX4 under any access, any table of items and any saved state. Once a
 * guest has ended its writes to the flash and is not stalled, the disk has them all, flushed.
 */
#include "device-model/pc/fw_cfg.h"
#include "device-model/pc/piix4.h"
#include "device-model/pc/saved.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/pc/fake_flash.h"

#define DMA_ADDRESS 0x1000

static struct pc *const pc = &fake_guest.pc;
static bool is_forged; /* a forged snapshot may hide writes from the disk */

static void power_on(bool has_disk)
{
    static struct fw_cfg fw_cfg;
    static struct piix4 piix4;

    add_flash(has_disk);
    FAKE_GUEST_ADD(&fw_cfg_type, &fw_cfg, 0);
    FAKE_GUEST_ADD(&piix4_type, &piix4, 0);
}

static void access_flash(void)
{
    static const uint8_t commands[] = {FLASH_PROGRAM,      FLASH_ERASE,       FLASH_CONFIRM,
                                       FLASH_CLEAR_STATUS, FLASH_READ_STATUS, FLASH_READ_ARRAY};
    uint64_t offset = fuzz_magnitude(20) % VARIABLE_STORE_SIZE;

    fake_guest_access(
        EPHOR_SPACE_MEMORY,
        VARIABLE_STORE_ADDRESS + (fuzz_flag() ? offset : VARIABLE_STORE_SIZE - 1 - offset),
        1 + fuzz_below(8), fuzz_below(4), fuzz_below(4) ? FUZZ_PICK(commands) : fuzz_bytes(8));
}

static void access_ports(void)
{
    uint64_t base = fuzz_flag() ? FW_CFG_SELECTOR_PORT : PIIX4_CONTROL_PORT;

    fake_guest_access(EPHOR_SPACE_PORT, base - 2 + fuzz_below(16), 1 + fuzz_below(4), fuzz_flag(),
                      fuzz_magnitude(32));
}

static uint64_t any_address(void)
{
    return (fuzz_flag() ? FIRMWARE_DATA : 0) + fuzz_magnitude(64);
}

static void transfer(void)
{
    const struct fw_cfg_dma dma = {
        __builtin_bswap32(fuzz_below(4) << 16 | fuzz_byte()),
        __builtin_bswap32((uint32_t)fuzz_magnitude(32)),
        __builtin_bswap64(fuzz_magnitude(64)),
    };

    ((struct fw_cfg_item *)fake_guest_firmware_data)[fuzz_below(FW_CFG_MAX_ITEMS)] =
        (struct fw_cfg_item){fuzz_below(4), (uint32_t)fuzz_magnitude(32), (uint32_t)any_address()};
    memcpy(fake_guest_ram + DMA_ADDRESS, &dma, sizeof(dma));
    fake_guest_access(EPHOR_SPACE_PORT, FW_CFG_DMA_LOW_PORT, 4, true,
                      __builtin_bswap32(DMA_ADDRESS));
}

static void save_and_restore(bool has_disk)
{
    static uint8_t bytes[sizeof(struct board_image) + BOARD_MAX_PIECES_SIZE] ALIGNED(8);
    struct board_image *image = (void *)bytes;
    bool forges = fuzz_flag();

    fake_disk_finish(&disk, 0);
    REQUIRE(pc_settle(pc));
    pc_save(pc, image);
    if (fuzz_flag())
        return;
    for (unsigned i = 0; forges && i < 4; i++)
        bytes[sizeof(*image) + fuzz_below(128)] = fuzz_byte();
    if (forges)
        image->board.fw_cfg_offset = (uint32_t)fuzz_magnitude(32);
    if (pc_check(pc, image)) {
        REQUIRE(forges);
        return;
    }
    is_forged |= forges;
    power_on(has_disk);
    pc_load(pc, image);
}

void fuzz_run(void)
{
    bool has_disk = fuzz_below(4);

    fake_guest_init();
    fake_disk_init(&disk);
    disk.geometry =
        (struct disk_geometry){FAKE_DISK_ROOM, fuzz_flag() ? 512 : 4096, .readonly = false};
    place_fresh_store();
    /* A store that is in use, which is quick to load. */
    memcpy(disk.bytes, FRESH_STORE, VARIABLE_STORE_SIZE);
    disk.bytes[0] = 1;
    memset(array, 0, sizeof(array));
    memset(fake_guest_firmware_data, 0, sizeof(struct fw_cfg_table));
    is_forged = false;
    power_on(has_disk);
    finish_work();
    disk.slow = fuzz_flag();
    while (fuzz_has_more()) {
        unsigned choice = fuzz_below(64);

        if (choice == 0)
            save_and_restore(has_disk);
        else if (choice < 8)
            transfer();
        else if (choice < 16)
            access_ports();
        else if (choice < 24)
            fake_disk_finish(&disk, 0);
        else if (choice < 36)
            fake_guest_work();
        else
            access_flash();
    }
    flash_access(0, true, FLASH_READ_ARRAY);
    flash_access(0, true, FLASH_READ_ARRAY);
    finish_work();
    if (has_disk && !is_forged)
        REQUIRE(!pc->stalled_vcpus && !disk.dirty && !memcmp(disk.bytes, array, sizeof(array)));
}

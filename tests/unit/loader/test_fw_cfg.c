/* What SeaBIOS and OVMF read from fw_cfg, through its ports. */
#include <string.h>

#include "device-model/pc/fw_cfg.h"
#include "drivers/acpi.h"
#include "sandbox/boot/ovmf.h"
#include "sandbox/boot/seabios.h"
#include "sandbox/boot/table_loader.h"
#include "tests/unit/unit.h"
#include "tests/unit/virtio/fake_guest.h"

#define DMA_ADDRESS 0x1000
#define DMA_BUFFER  0x10000

static const struct kernel_module no_roms[CONFIG_ROMS];
static struct fw_cfg fw_cfg;
static struct firmware firmware;
static uint8_t bytes[PAGE_SIZE];

static void power_on(void)
{
    fake_guest_init();
    FAKE_GUEST_ADD(&fw_cfg_type, &fw_cfg, 0);
    for (unsigned i = 0; i < firmware.piece_count; i++) {
        const struct kernel_piece *piece = &firmware.pieces[i];

        if (piece->address < UEFI_DATA_END)
            memcpy(fake_guest_firmware_data + (piece->address - FIRMWARE_DATA), piece->data,
                   piece->size);
    }
}

static void start_seabios(struct config_partition config, const struct kernel_module *roms)
{
    config.firmware = CONFIG_FIRMWARE_SEABIOS;
    seabios_build(&firmware, &config, roms);
    power_on();
}

static void read_item(uint16_t selector)
{
    fake_guest_access(EPHOR_SPACE_PORT, FW_CFG_SELECTOR_PORT, 2, true, selector);
    for (size_t i = 0; i < sizeof(bytes); i++)
        bytes[i] = (uint8_t)fake_guest_access(EPHOR_SPACE_PORT, FW_CFG_DATA_PORT, 1, false, 0);
}

/* Returns its size. The directory has a count, and then entries of 64 bytes. */
static unsigned read_file(const char *name)
{
    read_item(FW_CFG_FILE_DIR);
    for (const uint8_t *entry = bytes + 4; entry < bytes + 4 + bytes[3] * 64L; entry += 64) {
        unsigned size = entry[1] << 16 | entry[2] << 8 | entry[3];

        if (strcmp((const char *)entry + 8, name) == 0) {
            read_item((uint16_t)(entry[4] << 8 | entry[5]));
            return size;
        }
    }
    fail_msg("there is no %s", name);
    return 0;
}

/* Returns the control word that the device leaves. */
static uint32_t dma(uint32_t control, uint32_t length, uint64_t address)
{
    struct fw_cfg_dma *request = (void *)(fake_guest_ram + DMA_ADDRESS);

    *request = (struct fw_cfg_dma){__builtin_bswap32(control), __builtin_bswap32(length),
                                   __builtin_bswap64(address)};
    fake_guest_access(EPHOR_SPACE_PORT, FW_CFG_DMA_LOW_PORT, 4, true,
                      __builtin_bswap32(DMA_ADDRESS));
    return __builtin_bswap32(request->control);
}

TEST(the_largest_partition_is_described)
{
    const struct kernel_range ranges[] = {
        {0, 3 * GIB, KERNEL_RANGE_RAM},
        {PCI_ECAM, PCI_ECAM_SIZE, KERNEL_RANGE_RESERVED},
        {4 * GIB, 2 * GIB, KERNEL_RANGE_RAM},
        {0xff800000, 0x2000, KERNEL_RANGE_RESERVED},
        {0xfffbf000, 0x41000, KERNEL_RANGE_RESERVED},
    };

    start_seabios((struct config_partition){.memory = 5 * GIB,
                                            .vcpus = EPHOR_MAX_VCPUS,
                                            .disk_count = CONFIG_MAX_DISKS,
                                            .net_count = CONFIG_MAX_NETS,
                                            .pci_count = CONFIG_MAX_PCI},
                  no_roms);
    read_item(FW_CFG_SIGNATURE);
    assert_string_equal((const char *)bytes, "QEMU");
    read_item(FW_CFG_NB_CPUS);
    assert_int_equal(bytes[0], EPHOR_MAX_VCPUS);
    assert_int_equal(read_file("etc/e820"), sizeof(ranges));
    assert_memory_equal(bytes, ranges, sizeof(ranges));
    assert_int_equal(read_file("etc/acpi/rsdp"), 36);
    assert_memory_equal(bytes, "RSD PTR ", 8);
    read_file("bootorder");
    assert_non_null(strstr((const char *)bytes, "scsi@9/disk@0,0\n/pci@i0cf8/device@12\n"));
    assert_non_null(strstr((const char *)bytes, "device@1f\n/pci@i0cf8/ethernet@a\n"));
}

TEST(disks_boot_before_cards)
{
    static const char order[] = "/pci@i0cf8/scsi@2/disk@0,0\n"
                                "/pci@i0cf8/scsi@3/channel@0/disk@0,0\n"
                                "/pci@i0cf8/ethernet@4";

    start_seabios(
        (struct config_partition){
            .memory = MIB, .disks[1].cdrom = true, .disk_count = 2, .net_count = 1},
        no_roms);
    assert_int_equal(read_file("bootorder"), sizeof(order));
    assert_string_equal((const char *)bytes, order);
}

TEST(ide_disks_boot_in_their_turn_and_take_no_slot)
{
    static const char order[] = "/pci@i0cf8/ide@1,1/drive@0/disk@0\n"
                                "/pci@i0cf8/scsi@2/disk@0,0\n"
                                "/pci@i0cf8/ide@1,1/drive@0/disk@1\n"
                                "/pci@i0cf8/ide@1,1/drive@1/disk@0\n"
                                "/pci@i0cf8/ethernet@3";

    start_seabios(
        (struct config_partition){
            .memory = MIB,
            .disks = {{.ide = true}, {.ide = false}, {.ide = true, .cdrom = true}, {.ide = true}},
            .disk_count = 4,
            .net_count = 1},
        no_roms);
    assert_int_equal(read_file("bootorder"), sizeof(order));
    assert_string_equal((const char *)bytes, order);
}

TEST(an_option_rom_is_read_by_dma)
{
    static uint8_t rom[40000];
    uint8_t *buffer = fake_guest_ram + DMA_BUFFER;
    uint32_t select;

    for (size_t i = 0; i < sizeof(rom); i++)
        rom[i] = (uint8_t)(1 + i % 251);
    start_seabios((struct config_partition){.memory = MIB, .disk_count = 1, .display = true},
                  (struct kernel_module[CONFIG_ROMS]){{rom, sizeof(rom), NULL}});
    assert_int_equal(read_file("pci1234,1111.rom"), sizeof(rom));
    select = fw_cfg.item.selector << 16 | FW_CFG_DMA_SELECT;

    memset(buffer, 0xee, sizeof(rom));
    assert_int_equal(dma(select | FW_CFG_DMA_SKIP, 100, 0), 0);
    assert_int_equal(dma(FW_CFG_DMA_READ, sizeof(rom) - 98, DMA_BUFFER), 0);
    assert_memory_equal(buffer, rom + 100, sizeof(rom) - 100);
    assert_memory_equal(buffer + sizeof(rom) - 100, "\0\0\xee", 3);

    assert_int_equal(dma(select | FW_CFG_DMA_WRITE, 1, DMA_BUFFER), FW_CFG_DMA_ERROR);
    assert_int_equal(dma(select | FW_CFG_DMA_READ, 2, FAKE_GUEST_RAM - 1), FW_CFG_DMA_ERROR);
    assert_int_equal(dma(select | FW_CFG_DMA_READ, MIB, DMA_BUFFER), FW_CFG_DMA_ERROR);
}

TEST(a_network_rom_is_named_for_the_first_card)
{
    static const uint8_t rom[512];
    const struct kernel_module roms[CONFIG_ROMS] = {
        [CONFIG_ROM_NETWORK] = {rom, sizeof(rom), NULL}};
    struct config_partition config = {.memory = MIB, .net_count = 1};

    start_seabios(config, roms);
    assert_int_equal(read_file("pci1af4,1041.rom"), sizeof(rom));
    config.nets[0].e1000 = true;
    start_seabios(config, roms);
    assert_int_equal(read_file("pci8086,100e.rom"), sizeof(rom));
}

TEST(nothing_is_read_beyond_an_item)
{
    static const uint8_t zeros[sizeof(bytes)];

    start_seabios((struct config_partition){.memory = MIB, .disk_count = 1}, no_roms);
    read_item(FW_CFG_FILE_FIRST + FW_CFG_MAX_FILES);
    assert_memory_equal(bytes, zeros, sizeof(bytes));
    read_item(FW_CFG_SIGNATURE);
    assert_memory_equal(bytes + 4, zeros, sizeof(bytes) - 4);
}

/* Obeys the table loader as OVMF does, with the tables at `base`. */
TEST(ovmf_finds_each_table_through_a_pointer)
{
    static const uint8_t image[VARIABLE_STORE_SIZE];
    const struct config_partition config = {
        .firmware = CONFIG_FIRMWARE_UEFI, .memory = GIB, .vcpus = 2, .disk_count = 1};
    const uint32_t base = 0x12345000;
    struct loader_command commands[16];
    char found[64] = "";
    size_t count;

    ovmf_build(&firmware, &config, image);
    power_on();
    count = read_file(LOADER_FILE) / sizeof(*commands);
    memcpy(commands, bytes, sizeof(commands));
    read_file(commands[0].file);
    for (const struct loader_command *at = commands; at < commands + count; at++) {
        uint32_t pointer;

        if (at->operation == LOADER_ADD_CHECKSUM)
            bytes[at->checksum.offset] =
                (uint8_t)-acpi_sum(bytes + at->checksum.start, at->checksum.length);
        if (at->operation != LOADER_ADD_POINTER)
            continue;
        memcpy(&pointer, bytes + at->pointer.offset, at->pointer.size);
        memcpy(bytes + at->pointer.offset, &(uint32_t){pointer + base}, at->pointer.size);
    }
    for (const struct loader_command *at = commands; at < commands + count; at++) {
        const struct acpi_header *table;
        uint32_t pointer;

        if (at->operation != LOADER_ADD_POINTER)
            continue;
        memcpy(&pointer, bytes + at->pointer.offset, sizeof(pointer));
        table = (const void *)(bytes + (pointer - base));
        if (memcmp(table, "FACS", 4) == 0 || acpi_sum(table, table->length) == 0)
            memcpy(found + strlen(found), table->signature, sizeof(table->signature));
    }
    assert_memory_equal(found, "FACSDSDTFACPAPICMCFG", 20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_largest_partition_is_described),
        cmocka_unit_test(disks_boot_before_cards),
        cmocka_unit_test(ide_disks_boot_in_their_turn_and_take_no_slot),
        cmocka_unit_test(an_option_rom_is_read_by_dma),
        cmocka_unit_test(a_network_rom_is_named_for_the_first_card),
        cmocka_unit_test(nothing_is_read_beyond_an_item),
        cmocka_unit_test(ovmf_finds_each_table_through_a_pointer),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

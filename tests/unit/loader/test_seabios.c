/* What SeaBIOS reads from fw_cfg, through its ports. */
#include <string.h>

#include "config/config.h"
#include "device-model/pc/fw_cfg.h"
#include "sandbox/boot/seabios.h"
#include "tests/unit/unit.h"
#include "tests/unit/virtio/fake_guest.h"

static struct fw_cfg fw_cfg;
static struct firmware firmware;
static uint8_t bytes[2 * FW_CFG_DATA_SIZE];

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
        unsigned size = entry[2] << 8 | entry[3];

        if (strcmp((const char *)entry + 8, name) == 0) {
            read_item((uint16_t)(entry[4] << 8 | entry[5]));
            return size;
        }
    }
    fail_msg("there is no %s", name);
    return 0;
}

TEST(the_largest_partition_is_described)
{
    const struct config_partition config = {.vcpus = EPHOR_MAX_VCPUS,
                                            .disk_count = CONFIG_MAX_DISKS};
    const struct kernel_range ranges[] = {
        {0, 3 * GIB, KERNEL_RANGE_RAM},
        {PCI_ECAM, PCI_ECAM_SIZE, KERNEL_RANGE_RESERVED},
        {4 * GIB, 2 * GIB, KERNEL_RANGE_RAM},
        {0xfffbf000, 0x41000, KERNEL_RANGE_RESERVED},
    };

    firmware_build_for_bios(&firmware, 5 * GIB, config.vcpus);
    fake_guest_init();
    FAKE_GUEST_ADD(&fw_cfg_type, &fw_cfg, 0);
    seabios_describe(&fake_guest.pc.page->fw_cfg, &firmware, config.vcpus, config.disk_count);
    assert_true(fake_guest.pc.page->fw_cfg.data_size <= FW_CFG_DATA_SIZE);
    read_item(FW_CFG_SIGNATURE);
    assert_string_equal((const char *)bytes, "QEMU");
    read_item(FW_CFG_NB_CPUS);
    assert_int_equal(bytes[0], EPHOR_MAX_VCPUS);
    assert_int_equal(read_file("etc/e820"), sizeof(ranges));
    assert_memory_equal(bytes, ranges, sizeof(ranges));
    assert_int_equal(read_file("etc/acpi/rsdp"), 36);
    assert_memory_equal(bytes, "RSD PTR ", 8);
    read_file("bootorder");
    assert_memory_equal(bytes, "/pci@i0cf8/scsi@2/", 18);
    assert_non_null(strstr((const char *)bytes, "\n/pci@i0cf8/scsi@9/"));
}

TEST(nothing_is_read_beyond_an_item)
{
    static const uint8_t zeros[sizeof(bytes)];

    fake_guest_init();
    FAKE_GUEST_ADD(&fw_cfg_type, &fw_cfg, 0);
    fw_cfg_init(&fake_guest.pc.page->fw_cfg, &(struct fw_cfg_file){"a", "bc", 1}, 1);
    read_item(FW_CFG_FILE_FIRST + 1);
    assert_memory_equal(bytes, zeros, sizeof(bytes));
    assert_int_equal(read_file("a"), 1);
    assert_memory_equal(bytes + 1, zeros, sizeof(bytes) - 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_largest_partition_is_described),
        cmocka_unit_test(nothing_is_read_beyond_an_item),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

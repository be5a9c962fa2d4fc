/* OVMF's flash, and what it promises about its disk; and the PIIX4. */
#include "device-model/pc/piix4.h"
#include "tests/unit/pc/fake_flash.h"
#include "tests/unit/unit.h"

#define PLACE 0x5123

static bool is_stalled(void)
{
    return fake_guest.pc.stalled_vcpus;
}

static const char *failure(void)
{
    return fake_guest.board.report.faults[BOARD_WHOLE_PC];
}

static void start(bool has_disk)
{
    place_fresh_store();
    add_flash(has_disk);
    finish_work();
}

static void new_machine(void)
{
    fake_guest_init();
    fake_disk_init(&disk);
    disk.geometry.size = FAKE_DISK_ROOM;
    disk.slow = true;
    memset(array, 0, sizeof(array));
}

static void program(uint64_t offset, uint8_t value)
{
    flash_access(offset, true, FLASH_PROGRAM);
    flash_access(offset, true, value);
    flash_access(offset, true, FLASH_READ_ARRAY);
}

TEST(passes_ovmfs_test_for_a_flash)
{
    new_machine();
    start(false);
    flash_access(16, true, FLASH_CLEAR_STATUS);
    assert_int_equal(flash_access(16, false, 0), 0x8d);
    flash_access(16, true, FLASH_READ_STATUS);
    assert_int_equal(flash_access(16, false, 0), 0);
    flash_access(16, true, FLASH_READ_ARRAY);
    assert_int_equal(flash_access(16, false, 0), 0x8d);
}

TEST(keeps_its_array_from_run_to_run_without_a_disk)
{
    new_machine();
    start(false);
    program(PLACE, 7);
    assert_false(is_stalled());
    start(false);
    assert_int_equal(array[PLACE], 7);
}

TEST(erases_one_block_when_that_is_confirmed)
{
    new_machine();
    start(true);
    program(PLACE, 7);
    program(PLACE + FLASH_BLOCK_SIZE, 8);
    flash_access(PLACE, true, FLASH_ERASE);
    flash_access(PLACE, true, FLASH_READ_ARRAY);
    finish_work();
    assert_int_equal(disk.bytes[PLACE], 7);
    flash_access(PLACE, true, FLASH_ERASE);
    flash_access(PLACE, true, FLASH_CONFIRM);
    assert_true(is_stalled());
    finish_work();
    assert_int_equal(disk.bytes[PLACE], 0xff);
    assert_int_equal(disk.bytes[PLACE + FLASH_BLOCK_SIZE], 8);
}

TEST(stalls_the_vcpu_until_a_write_is_flushed)
{
    new_machine();
    disk.geometry.sector_size = 4096;
    start(true);
    program(PLACE, 7);
    while (disk.bytes[PLACE] != 7 || disk.dirty) {
        assert_true(is_stalled());
        assert_true(fake_guest_work() || fake_disk_finish(&disk, 0));
    }
    finish_work();
    assert_false(is_stalled());

    memset(array, 0, sizeof(array));
    start(true);
    assert_int_equal(array[PLACE], 7);
}

TEST(formats_a_blank_disk_even_after_a_power_cut)
{
    for (size_t written = 0; written < VARIABLE_STORE_SIZE; written += 200 * KIB) {
        new_machine();
        place_fresh_store();
        memcpy(disk.bytes + VARIABLE_STORE_SIZE - written,
               FRESH_STORE + VARIABLE_STORE_SIZE - written, written);
        start(true);
        assert_false(is_stalled() || disk.dirty);
        assert_memory_equal(disk.bytes, FRESH_STORE, VARIABLE_STORE_SIZE);
    }
}

TEST(leaves_other_data_alone)
{
    static const size_t places[] = {0, VARIABLE_STORE_SIZE - 1, FAKE_DISK_ROOM - 1};
    static uint8_t before[FAKE_DISK_ROOM];

    for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
        new_machine();
        disk.bytes[places[i]] = 1;
        memcpy(before, disk.bytes, sizeof(before));
        start(true);
        assert_non_null(strstr(failure(), "neither blank nor a store"));
        program(PLACE, 7);
        finish_work();
        assert_true(is_stalled());
        assert_memory_equal(disk.bytes, before, sizeof(before));
    }
}

TEST(gives_up_on_a_small_or_failing_disk)
{
    new_machine();
    disk.geometry.size = 512 * KIB;
    start(true);
    assert_non_null(strstr(failure(), "smaller than 528K"));
    new_machine();
    start(true);
    disk.failing = true;
    program(PLACE, 7);
    finish_work();
    assert_true(is_stalled());
    assert_non_null(strstr(failure(), "cannot write"));
}

TEST(a_restore_finishes_an_interrupted_write)
{
    static uint8_t image[sizeof(struct board_image) + BOARD_MAX_PIECES_SIZE] ALIGNED(8);

    new_machine();
    start(true);
    program(PLACE, 7);
    assert_true(pc_settle(&fake_guest.pc));
    pc_save(&fake_guest.pc, (void *)image);
    memset(array, 0, sizeof(array));
    add_flash(true);
    assert_null(pc_check(&fake_guest.pc, (void *)image));
    pc_load(&fake_guest.pc, (void *)image);
    finish_work();
    assert_int_equal(array[PLACE], 7);
    assert_memory_equal(disk.bytes, array, sizeof(array));
}

TEST(the_piix4_names_the_pm_ports_and_powers_off)
{
    const uint64_t function = PCI_ECAM + (PCI_FUNCTIONS + PIIX4_FUNCTION) * PAGE_SIZE;
    static struct piix4 piix4;

    fake_guest_init();
    FAKE_GUEST_ADD(&piix4_type, &piix4, 0);
    fake_guest_access(EPHOR_SPACE_MEMORY, function + 0x40, 4, true, 0xb001);
    assert_int_equal(fake_guest_access(EPHOR_SPACE_MEMORY, function + 0x40, 4, false, 0), 0x601);
    fake_guest_access(EPHOR_SPACE_PORT, 0xb004, 2, true, 0x2400);
    assert_int_equal(pc_drive(&fake_guest.pc).power, BOARD_ON);
    fake_guest_access(EPHOR_SPACE_PORT, 0xb004, 2, true, 0x2001);
    assert_int_equal(pc_drive(&fake_guest.pc).power, BOARD_OFF);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(passes_ovmfs_test_for_a_flash),
        cmocka_unit_test(keeps_its_array_from_run_to_run_without_a_disk),
        cmocka_unit_test(erases_one_block_when_that_is_confirmed),
        cmocka_unit_test(stalls_the_vcpu_until_a_write_is_flushed),
        cmocka_unit_test(formats_a_blank_disk_even_after_a_power_cut),
        cmocka_unit_test(leaves_other_data_alone),
        cmocka_unit_test(gives_up_on_a_small_or_failing_disk),
        cmocka_unit_test(a_restore_finishes_an_interrupted_write),
        cmocka_unit_test(the_piix4_names_the_pm_ports_and_powers_off),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

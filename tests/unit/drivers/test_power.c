/* Power-off, reset and the power button, on tables that the emulators' firmware does not have. */
#include <string.h>

#include "lib/format.h"
#include "tests/unit/drivers/ports.h"
#include "tests/unit/unit.h"

#include "drivers/power.c" // NOLINT(bugprone-suspicious-include)

#define SOFT_OFF  "\x08_S5_\x12\x06\x04\x0a\x05\x01\0\0"
#define AML(text) text, sizeof(text) - 1

/* Where the tables are. */
enum {
    RSDT = 0x100,
    FADT = 0x200,
    DSDT = 0x400,
    SSDT = 0x500,
    REGISTER = 0x600,
};

static uint8_t physical[0x700];
static char writes[256];
static uint32_t pm1_control;
static uint32_t pm1b_status;

uint32_t port_read(uint16_t port)
{
    if (port == 0x700)
        return pm1b_status;
    return port == 0x604 ? pm1_control : 0;
}

void port_write(uint16_t port, uint32_t value)
{
    size_t length = strlen(writes);

    format(writes + length, sizeof(writes) - length, "%x=%x ", port, value);
    if (port == 0xb2)
        pm1_control |= 1;
    if (port == 0x700)
        pm1b_status &= ~value;
}

static const void *map_table(uint64_t address, size_t size)
{
    return address + size <= sizeof(physical) ? physical + address : NULL;
}

static volatile void *map_register(uint64_t address, size_t size)
{
    return (void *)map_table(address, size);
}

static const struct power_access machine = {map_table, map_register, RSDT, 1000};

static void put(size_t address, uint32_t value)
{
    memcpy(physical + address, &value, sizeof(value));
}

static void put_table(size_t address, const char *signature, const void *body, size_t size)
{
    memcpy(physical + address, signature, 4);
    put(address + 4, (uint32_t)(sizeof(struct acpi_header) + size));
    memcpy(physical + address + sizeof(struct acpi_header), body, size);
}

static void make_machine(const char *aml, size_t size, uint32_t fadt_size)
{
    memset(physical, 0, sizeof(physical));
    writes[0] = '\0';
    pm1_control = 0x1c00;
    pm1b_status = 0;
    put_table(RSDT, "RSDT", (uint32_t[]){FADT, SSDT}, 8);
    put_table(FADT, "FACP", "", 0);
    put_table(DSDT, "DSDT", aml, size);
    put(FADT + 4, fadt_size);
    put(FADT + 40, DSDT);
    put(FADT + 48, 0xb2);
    put(FADT + 52, 0xf1);
    put(FADT + 64, 0x604);
}

TEST(acpi_is_enabled_and_both_registers_are_written)
{
    make_machine(AML(SOFT_OFF), 116);
    put(FADT + 68, 0x608);
    put(FADT + 176, 0xbad); /* beyond the end of this revision */
    assert_string_equal(power_off(&machine), "the machine ignored the ACPI request");
    assert_string_equal(writes, "b2=f1 604=1401 608=400 604=3401 608=2400 ");
}

TEST(soft_off_is_found_in_an_ssdt_and_not_in_a_mere_use)
{
    make_machine(AML("\x70_S5_\x12\x06\x04\x0a\x05\x01"), 116);
    put_table(SSDT, "SSDT", AML("\x08\\_S5_\x12\x48\0\x02\x0b\x07\0\x0c\x07\0\0\0"));
    pm1_control = 1;
    power_off(&machine);
    assert_string_equal(writes, "604=1c01 604=3c01 ");
}

TEST(a_hardware_reduced_machine_has_a_sleep_register)
{
    make_machine(AML(SOFT_OFF), 276);
    put(FADT + 112, BIT(20));
    put(FADT + 248, REGISTER);
    power_off(&machine);
    assert_int_equal(physical[REGISTER], 0x34);
    assert_string_equal(writes, "");
}

TEST(nothing_is_written_without_sound_tables)
{
    for (size_t size = 0; size < sizeof(SOFT_OFF) - 3; size++) {
        make_machine(SOFT_OFF, size, 116);
        assert_non_null(strstr(power_off(&machine), "no soft-off state"));
        assert_string_equal(writes, "");
    }
    put(FADT, 0);
    assert_string_equal(power_off(&machine), "the firmware has no ACPI tables");
    assert_string_equal(writes, "");
}

TEST(the_reset_register_comes_before_the_fallbacks)
{
    make_machine(AML(""), 244);
    put(FADT + 116, POWER_SPACE_PCI);
    put(FADT + 120, 0x30045);
    put(FADT + 124, 0x1f);
    put(FADT + 128, 0x0e);
    power_reboot(&machine);
    assert_string_equal(writes, "cf9=2 cf9=6 64=fe 92=1 ");
    writes[0] = '\0';
    put(FADT + 112, BIT(10));
    power_reboot(&machine);
    assert_string_equal(writes, "cf8=8000fb44 cfd=e cf9=2 cf9=6 64=fe 92=1 ");
}

static void make_machine_with_button(void)
{
    make_machine(AML(SOFT_OFF), 276);
    put(FADT + 56, 0x600);
    put(FADT + 60, 0x700);
    put(FADT + 88, 8);
}

TEST(each_press_after_the_start_counts_once)
{
    struct power_button button = {0};

    make_machine_with_button();
    pm1b_status = 0x0101;
    assert_null(power_button_open(&button, &machine));
    assert_string_equal(writes, "b2=f1 700=100 604=100 704=100 ");
    assert_false(power_button_take_press(&button, &machine));
    pm1b_status |= 0x0100;
    assert_true(power_button_take_press(&button, &machine));
    assert_false(power_button_take_press(&button, &machine));
    assert_int_equal(pm1b_status, 0x0001);
}

TEST(a_button_that_cannot_be_read_is_left_to_the_firmware)
{
    struct power_button button = {0};

    make_machine_with_button();
    pm1b_status = 0x0100;
    put(FADT + 112, BIT(4));
    assert_non_null(strstr(power_button_open(&button, &machine), "control method"));
    put(FADT + 112, BIT(20));
    assert_non_null(strstr(power_button_open(&button, &machine), "no fixed hardware"));
    put(FADT + 112, 0);
    put(FADT + 48, 0);
    assert_non_null(strstr(power_button_open(&button, &machine), "ACPI mode"));
    assert_false(power_button_take_press(&button, &machine));
    assert_string_equal(writes, "");
}

TEST(a_last_press_cannot_wake_the_machine)
{
    make_machine_with_button();
    pm1_control = 1;
    pm1b_status = 0x0100;
    power_off(&machine);
    assert_string_equal(writes, "700=100 604=1401 604=3401 ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(acpi_is_enabled_and_both_registers_are_written),
        cmocka_unit_test(soft_off_is_found_in_an_ssdt_and_not_in_a_mere_use),
        cmocka_unit_test(a_hardware_reduced_machine_has_a_sleep_register),
        cmocka_unit_test(nothing_is_written_without_sound_tables),
        cmocka_unit_test(the_reset_register_comes_before_the_fallbacks),
        cmocka_unit_test(each_press_after_the_start_counts_once),
        cmocka_unit_test(a_button_that_cannot_be_read_is_left_to_the_firmware),
        cmocka_unit_test(a_last_press_cannot_wake_the_machine),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

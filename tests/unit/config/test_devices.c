/* The keys for disks, networks, real hardware, firmware and debugging. */
#include "tests/unit/config/fixture.h"

#define GUID "00112233-4455-6677-8899-AaBbCcDdEeFf"

static void assert_disk(const char *text, enum config_disk_kind kind, const char *name,
                        enum config_disk_mode mode)
{
    const struct config_disk *disk = sound(text)->disks;

    assert_int_equal(disk->kind, kind);
    assert_string_equal(disk->name, name);
    assert_int_equal(disk->mode, mode);
    assert_int_equal(disk->line, 3);
}

TEST(a_disk_has_a_name_and_a_mode)
{
    assert_disk(A "disk = a,b.img", CONFIG_DISK_FILE, "a,b.img", CONFIG_DISK_PERSISTENT);
    assert_disk(A "disk = \"a b\"\tVolatile", CONFIG_DISK_FILE, "a b", CONFIG_DISK_VOLATILE);
    assert_disk(A "disk = readonly", CONFIG_DISK_FILE, "readonly", CONFIG_DISK_PERSISTENT);
    assert_disk(A "disk = ./PARTLABEL=x", CONFIG_DISK_FILE, "./PARTLABEL=x",
                CONFIG_DISK_PERSISTENT);
    assert_disk(A "disk = partlabel=x read-only", CONFIG_DISK_PARTLABEL, "x", CONFIG_DISK_READONLY);
    assert_disk(A "disk = PARTLABEL=\"a b\"", CONFIG_DISK_PARTLABEL, "a b", CONFIG_DISK_PERSISTENT);
    assert_disk(A "disk = \"PARTLABEL=a b\"", CONFIG_DISK_PARTLABEL, "a b", CONFIG_DISK_PERSISTENT);
    assert_false(config.partitions->disks->cdrom);
    assert_disk(A "disk = x.iso cdrom", CONFIG_DISK_FILE, "x.iso", CONFIG_DISK_READONLY);
    assert_true(config.partitions->disks->cdrom);
    assert_false(config.partitions->disks->ide);
    assert_disk(A "disk = d ide", CONFIG_DISK_FILE, "d", CONFIG_DISK_PERSISTENT);
    assert_true(config.partitions->disks->ide);
    assert_disk(A "disk = ide IDE\tvolatile", CONFIG_DISK_FILE, "ide", CONFIG_DISK_VOLATILE);
    assert_disk(A "disk = \"\" cdrom ide", CONFIG_DISK_NONE, "", CONFIG_DISK_READONLY);
    assert_true(config.partitions->disks->cdrom && config.partitions->disks->ide);
    assert_false(config.partitions->disks->legacy);
    assert_true(sound(A "disk = d legacy volatile")->disks->legacy);
}

TEST(a_disk_names_its_format_and_its_backings)
{
    const struct config_disk *disk =
        sound(A "disk = a QCOW2 ide backing \"b c\" qcow2 backing partlabel=\"d e\"")->disks;
    struct config_disk middle = config_disk_layer(disk, 1);
    struct config_disk bottom = config_disk_layer(disk, 2);

    assert_true(disk->ide && disk->backings == 2 && config_disk_layer(disk, 0).qcow2);
    assert_string_equal(disk->name, "a");
    assert_string_equal(middle.name, "b c");
    assert_true(middle.qcow2 && middle.kind == CONFIG_DISK_FILE);
    assert_string_equal(bottom.name, "d e");
    assert_true(!bottom.qcow2 && bottom.kind == CONFIG_DISK_PARTLABEL);
    assert_true(disk->mode == CONFIG_DISK_PERSISTENT && bottom.mode == CONFIG_DISK_READONLY);
    assert_false(sound(A "disk = a.qcow2")->disks->qcow2);
}

TEST(a_guid_is_stored_as_on_the_disk)
{
    assert_disk(A "disk = PARTUUID=" GUID, CONFIG_DISK_PARTUUID, GUID, CONFIG_DISK_PERSISTENT);
    assert_memory_equal(config.partitions->disks->guid,
                        "\x33\x22\x11\x00\x55\x44\x77\x66\x88\x99\xaa\xbb\xcc\xdd\xee\xff",
                        GPT_GUID_SIZE);
}

TEST(readers_share_a_disk)
{
    sound(A "disk = d readonly\ndisk = d volatile\n" B "disk = d volatile\ndisk = PARTLABEL=d\n");
}

TEST(default_addresses_never_change)
{
    const struct config_partition *at = sound(A "net = lan\nnet = lan\n" B "net = LAN\n");

    assert_string_equal(config_mac_text(at[0].nets[0].mac).text, "02:ec:01:86:4c:00");
    assert_string_equal(config_mac_text(at[0].nets[1].mac).text, "02:ec:01:86:4c:01");
    assert_string_equal(config_mac_text(at[1].nets[0].mac).text, "02:f1:01:86:4c:00");
    assert_false(at[0].nets[0].bridge);
}

TEST(a_card_has_options)
{
    const struct config_net *nets =
        sound(A "net = x Bridge MAC=52-54-00-Ab-00-01\nnet = y e1000 mac=52:54:00:ab:00:01")->nets;

    assert_string_equal(nets[0].name, "x");
    assert_true(nets[0].bridge && !nets[1].bridge);
    assert_true(!nets[0].e1000 && nets[1].e1000);
    assert_string_equal(config_mac_text(nets[0].mac).text, "52:54:00:ab:00:01");
    assert_memory_equal(nets[0].mac, nets[1].mac, ETHERNET_ADDRESS_SIZE);
    assert_false(nets[0].legacy);
    assert_true(sound(A "net = x legacy bridge")->nets->legacy);
}

TEST(entropy_and_balloon_come_with_other_devices)
{
    const struct config_partition *at = sound(A "entropy = yes\n" B "net = x\nentropy = no\n");

    assert_true(config_partition_has(&at[0], at[0].entropy));
    assert_false(config_partition_has(&at[0], at[0].balloon));
    assert_false(config_partition_has(&at[1], at[1].entropy));
    assert_true(config_partition_has(&at[1], at[1].balloon));
}

TEST(hardware_is_named_as_linux_names_it)
{
    const struct config_partition *a =
        sound(A "pci = 0000:A1:1f.7\npci = 0:3.0\nports = 0x2F8 - 0x2ff\nports = 0x80\nirq = 3\n");

    assert_true(a->pci[0].bus == 0xa1 && a->pci[0].device == 0x1f && a->pci[0].function == 7);
    assert_true(a->pci[1].bus == 0 && a->pci[1].device == 3 && a->pci[1].function == 0);
    assert_true(a->ports[0].first == 0x2f8 && a->ports[0].last == 0x2ff);
    assert_true(a->ports[1].first == 0x80 && a->ports[1].last == 0x80);
    assert_int_equal(a->irqs[0].number, 3);
}

TEST(variables_get_the_last_disk)
{
#define UEFI "[partition a]\nfirmware = uefi\n"
    const struct config_partition *partition = sound(UEFI "disk = d");

    assert_int_equal(config_partition_drives(partition), 1);
    assert_string_equal(partition->disks[1].name, "d.vars");
    partition = sound(UEFI "disk = c readonly\ndisk = PARTLABEL=p\ndisk = ../x/e.img\ndisk = f");
    assert_string_equal(partition->disks[4].name, "../x/e.img.vars");
    partition = sound(UEFI "disk = d\nvariables = PARTLABEL=v\ndisk = e");
    assert_int_equal(partition->disk_count, 3);
    assert_string_equal(partition->disks[1].name, "e");
    assert_string_equal(partition->disks[2].name, "v");
    assert_int_equal(sound(UEFI "disk = d\nvariables = memory")->disk_count, 1);
    assert_int_equal(sound(UEFI "disk = d volatile\ndisk = PARTLABEL=e")->disk_count, 2);
    partition =
        sound("[system]\npool = p\n" UEFI "disk = pool:i readonly\ndisk = pool:d\ndisk = e");
    assert_string_equal(partition->disks[3].name, "d.vars");
    assert_int_equal(partition->disks[3].kind, CONFIG_DISK_POOL);
    assert_int_equal(sound(UEFI "net = lan")->disk_count, 0);
}

TEST(firmware_takes_the_place_of_a_kernel)
{
    assert_string_equal(config_partition_program(sound(A)), "k");
    assert_string_equal(
        config_partition_program(sound("[partition a]\nfirmware = SeaBIOS\ndisk = d")),
        CONFIG_SEABIOS_PATH);
    assert_string_equal(
        config_partition_program(sound("[partition a]\nfirmware = U-Boot\ndisk = d")),
        CONFIG_U_BOOT_PATH);
}

static const char *network_rom(const char *text)
{
    return config_partition_rom(sound(text), CONFIG_ROM_NETWORK);
}

TEST(a_bios_without_a_disk_gets_the_rom_of_its_first_card)
{
#define BIOS "[partition a]\nfirmware = seabios\n"
    assert_string_equal(network_rom(BIOS "net = a\nnet = b e1000"), "pxe-virtio.rom");
    assert_string_equal(network_rom(BIOS "net = a e1000\nnet = b"), "pxe-e1000.rom");
    assert_null(network_rom(BIOS "net = a e1000\ndisk = d"));
}

TEST(debugging_has_its_keys)
{
    const struct config_partition *a = sound(A "debug = Wait\ncpu-features = X86-64-v2\n"
                                               "[system]\ngdb = COM2\nsnapshots = \"s 1\"");

    assert_true(a->debug_wait);
    assert_int_equal(a->cpu_features, CONFIG_FEATURES_X86_64_V2);
    assert_int_equal(config.gdb_port, 0x2f8);
    assert_string_equal(config.snapshots.name, "s 1");
    assert_false(sound(A "debug = off")->debug_wait);
    assert_true(!config.gdb_port && !config.snapshots.name);
}

TEST(an_uplink_names_a_switch_and_perhaps_a_card)
{
    sound("[system]\nuplink = lan\n" A "pci = 00:00.0");
    assert_string_equal(config.uplink.name, "lan");
    assert_false(config.uplink.names_card);
    sound("[system]\nUplink = \"wan \t0000:03:1F.6\"\r\n" A "pci = 03:1f.5");
    assert_true(config.uplink.names_card && config.uplink.card.bus == 3 &&
                config.uplink.card.device == 0x1f && config.uplink.card.function == 6);
    sound(A);
    assert_string_equal(config.uplink.name, "");
}

TEST(mistakes_are_named_with_their_line)
{
    static const char *const cases[][2] = {
        {A "disk =", "3: disk has no value"},
        {A "disk = my disk.img", "(a name with blanks needs double quotes)"},
        {A "disk = d # root", "(a comment needs a line of its own)"},
        {A "disk = \"PARTLABEL=\"", "3: disk has nothing after PARTLABEL="},
        {A "disk = PARTLABEL=" GUID "x", "is longer than GPT's 36 characters"},
        {A "disk = PARTUUID=1234abcd-01", "3: PARTUUID must be a GPT partition's GUID"},
        {A "disk = d ide legacy", "3: legacy is for a virtio disk, and does not go with ide"},
        {A "disk = d legacy cdrom", "3: legacy is for a virtio disk, and does not go with cdrom"},
        {A "net = x e1000 legacy", "3: net must be SWITCH"},
        {A "disk = d ide ide", "3: ide is given twice"},
        {A "disk = d cdrom ide volatile", "3: a disk has only one mode"},
        {A "disk = d ides", "3: a disk's mode must be"},
        {A "disk = \"\" ide", "3: disk has no value"},
        {A "disk = a ide\ndisk = b ide\ndisk = c\ndisk = d ide\ndisk = e cdrom ide\ndisk = f ide",
         "8: the IDE controller has room for 4"},
        {A "ports = 0x370-0x377\ndisk = d ide",
         "3: its IDE controller needs the ports 0x376-0x376"},
        {A "disk = d ide\nirq = 15", "4: irq 15 belongs to the loader's IDE disks"},
        {A "irq = 8", "3: irq 8 belongs to the real-time clock"},
        {A "irq = 16", "3: irq must be a whole number from 1 to 15"},
        {"[system]\nspare-disc = PARTLABEL=x", "2: spare-disc takes a file"},
        {A "disk = d\ndisk = d cdrom", "4: partition a already writes to the disk d"},
        {A "disk = d volatile\n" B "disk = d", "6: partition a already reads the disk d"},
        {A "disk = PARTUUID=" GUID "\n" B "disk = PARTUUID=00112233-4455-6677-8899-aabbccddeeff",
         "6: partition a already writes to the disk PARTUUID=" GUID},
        {A "disk = s readonly\n[system]\nsnapshots = s", "3: the disk s is set aside"},
        {A "disk = s readonly\n[system]\npool = s", "3: the disk s is set aside for the pool"},
        {"[system]\nsnapshots = s\npool = s", "3: snapshots and pool cannot be the same"},
        {"[system]\npool = pool:s", "2: the pool cannot be one of its own"},
        {A "disk = pool:s", "3: there is no pool"},
        {A "initrd = pool:s", "1: there is no pool"},
        {A "disk = pool:a/b", "3: \"a/b\" cannot name a volume"},
        {A "initrd = pool:_layer", "3: \"_layer\" cannot name a volume"},
        {"[system]\nsnapshots = s volatile", "2: snapshots takes a disk's name alone"},
        {A "net =", "3: net has no value"},
        {A "net = lan bridged", "3: net must be SWITCH"},
        {A "net = lan mac=02:00:00:00:00", "3: net must be SWITCH"},
        {A "net = lan mac=03:00:00:00:00:01", "3: 03:00:00:00:00:01 is a multicast address"},
        {A "net = lan mac=00:00:00:00:00:00", "3: a MAC address cannot be all zeros"},
        {A "net = lan\n" B "net = Lan mac=02:ec:01:86:4c:00",
         "6: partition a already has the address 02:ec:01:86:4c:00 on the switch Lan"},
        {A "balloon = 64M", "3: balloon must be auto, yes or no"},
        {A "pci = 00:20.0", "3: pci must be a PCI function's address"},
        {A "pci = 00:03", "3: pci must be a PCI function's address"},
        {A "pci = 0001:00:03.0", "3: only PCI segment 0000"},
        {A "pci = 00:03.0\n" B "pci = 0000:00:03.0", "6: partition a already has the PCI function"},
        {A "ports = 378", "3: ports must be a port or a rising range"},
        {A "ports = 0x2ff-0x2f8", "3: ports must be a port or a rising range"},
        {A "ports = 0x1c0-0x1ce\ndisplay = yes", "4: display does not go with the ports 0x1ce"},
        {A "ports = 0x10000", "3: ports must be a port or a rising range"},
        {A "ports = 0x2f8-0x2ff\n" B "ports = 0x2ff", "6: partition a already has the ports"},
        {A "ports = 0x2fa\n[system]\ngdb = com2", "3: the ports 0x2f8-0x2ff are set aside for gdb"},
        {A "irq = 3\nirq = 3", "4: partition a already has IRQ 3"},
        {A "debug = yes", "3: debug must be no or wait"},
        {A "firmware = efi", "3: firmware must be seabios, uefi or u-boot"},
        {A "variables = memory", "3: variables needs firmware = uefi"},
        {A "variables = v volatile", "3: variables takes a disk's name alone"},
        {A "firmware = seabios\ndisk = d", "2: kernel does not go with firmware"},
        {"[partition a]\nfirmware = seabios",
         "2: firmware needs a disk or a network card to boot from"},
        {A "display = yes\nirq = 12", "3: display does not go with irq = 12"},
        {"[system]\nuplink =", "2: uplink has no value"},
        {"[system]\nuplink = 00:03.0", "2: uplink must be a switch and perhaps its card"},
        {"[system]\nuplink = lan eth0", "2: uplink must be a switch and perhaps its card"},
        {"[system]\nuplink = lan 00:20.0", "2: uplink must be a switch and perhaps its card"},
        {"[system]\nuplink = lan 0001:00:03.0", "2: only PCI segment 0000"},
        {"[system]\nuplink = a\nuplink = b", "3: uplink was already set on line 2"},
        {A "pci = 00:03.0\n[system]\nuplink = lan 00:03.0",
         "3: the PCI function 00:03.0 is set aside for the uplink"},
        {A "net = user,hostfwd=tcp::22-:22", "3: net takes none of QEMU's options"},
        {"[system]\ngdb = 1234", "2: gdb must be console"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        parse(cases[i][0]);
        if (!strstr(mistakes, cases[i][1]) || config.mistake_count != 1)
            fail_msg("%s\ngave: %s", cases[i][0], mistakes);
    }
}

TEST(the_first_to_ask_keeps_a_device)
{
    const struct config_partition *at = parse(A "irq = 3\n" B "irq = 3\n");

    assert_true(!at[0].broken && at[1].broken);
}

TEST(limits_hold)
{
    parse(repeat(A, "disk = d", "\n", CONFIG_MAX_DISKS + 1));
    assert_string_equal(mistakes, "11: a partition can have at most 8 disks\n");
    parse(repeat(A, "net = n", "\n", CONFIG_MAX_NETS + 1));
    assert_string_equal(mistakes, "11: a partition can have at most 8 network cards\n");
    parse(repeat(A, "pci = 0:", ".0\n", CONFIG_MAX_PCI + 1));
    assert_string_equal(mistakes, "11: a partition can have at most 8 PCI functions\n");
    parse(repeat(A, "ports = 0x", "\n", CONFIG_MAX_PORTS + 1));
    assert_string_equal(mistakes, "11: a partition can have at most 8 ranges of ports\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_disk_has_a_name_and_a_mode),
        cmocka_unit_test(a_guid_is_stored_as_on_the_disk),
        cmocka_unit_test(readers_share_a_disk),
        cmocka_unit_test(default_addresses_never_change),
        cmocka_unit_test(a_card_has_options),
        cmocka_unit_test(entropy_and_balloon_come_with_other_devices),
        cmocka_unit_test(hardware_is_named_as_linux_names_it),
        cmocka_unit_test(variables_get_the_last_disk),
        cmocka_unit_test(firmware_takes_the_place_of_a_kernel),
        cmocka_unit_test(a_bios_without_a_disk_gets_the_rom_of_its_first_card),
        cmocka_unit_test(debugging_has_its_keys),
        cmocka_unit_test(an_uplink_names_a_switch_and_perhaps_a_card),
        cmocka_unit_test(mistakes_are_named_with_their_line),
        cmocka_unit_test(the_first_to_ask_keeps_a_device),
        cmocka_unit_test(limits_hold),
        cmocka_unit_test(a_disk_names_its_format_and_its_backings),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

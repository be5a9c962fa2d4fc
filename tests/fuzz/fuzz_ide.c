/*
 * The IDE controller under a hostile driver, unreliable disks, changes of disc and spoilt
 * snapshots. It keeps to the rules of the disks, never writes a readonly one, takes back each of
 * its own snapshots, and works again after a reset.
 */
#include "device-model/pc/saved.h"
#include "lib/string.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/unreliable_disk.h"
#include "tests/unit/ide/rig.h"

#define MASTER_PORT 0xff90

static void issue_command(unsigned unit)
{
    static const uint8_t commands[] = {0x08, 0x20, 0x24, 0x25, 0x29, 0x30, 0x34, 0x35,
                                       0x39, 0x40, 0x90, 0x91, 0xa0, 0xa1, 0xc4, 0xc5,
                                       0xc6, 0xc8, 0xca, 0xe0, 0xe7, 0xec, 0xef};
    uint64_t sector = fuzz_magnitude(fuzz_flag() ? 11 : 48);
    uint32_t count = (uint32_t)fuzz_magnitude(10);

    ata_issue(unit, FUZZ_PICK(commands), sector, count);
}

static void send_packet(void)
{
    static const uint8_t operations[] = {0x00, 0x03, 0x12, 0x1b, 0x1e, 0x25, 0x28, 0x2b,
                                         0x43, 0x46, 0x4a, 0x51, 0x5a, 0xa0, 0xa8, 0xbe};
    uint8_t packet[ATA_PACKET_SIZE] ALIGNED(2) = {FUZZ_PICK(operations), [8] = 40};

    for (unsigned changes = fuzz_below(5); changes; changes--) {
        unsigned at = fuzz_below(ATA_PACKET_SIZE);

        packet[at] = fuzz_byte();
    }
    ata_out(CDROM, ATA_FEATURES, fuzz_flag());
    ata_issue(CDROM, ATA_PACKET, fuzz_magnitude(16) << 8, 0);
    io_move_words(ata_port(CDROM), packet, sizeof(packet), true);
}

static void access_any_port(unsigned unit)
{
    const uint64_t ports[] = {ata_port(unit) + fuzz_below(ATA_REGISTERS), ata_port(unit) + 0x206,
                              MASTER_PORT + fuzz_below(2 * BM_PORTS)};
    uint64_t port = FUZZ_PICK(ports);
    unsigned size = 1U << fuzz_below(3);
    bool write = fuzz_flag();

    fake_guest_access(EPHOR_SPACE_PORT, port, size, write, fuzz_bytes(size));
}

static void start_dma(unsigned unit)
{
    uint32_t region_size = 2 + (uint32_t)fuzz_magnitude(16);

    ata_stop_dma(unit);
    ata_describe(rig_data, (uint32_t)min_u64(fuzz_magnitude(19), region_size * 2000ULL),
                 region_size);
    fuzz_spoil(rig_table, 64, 3);
    ata_start_dma(unit, fuzz_flag());
}

static void take_snapshot(void)
{
    struct board_image *image = rig_save();
    struct ide_saved *saved =
        (void *)saved_find(&fake_guest.pc, image, SNAPSHOT_PIECE_IDE, 0, sizeof(*saved));

    REQUIRE(!pc_check(&fake_guest.pc, image));
    if (fuzz_flag()) {
        fuzz_spoil(&saved->channels[fuzz_flag()], offsetof(struct ide_channel_state, buffer), 5);
        fuzz_spoil(saved->units, sizeof(saved->units), 3);
        fuzz_spoil((uint8_t *)(saved + 1) + sizeof(struct snapshot_piece), sizeof(struct mmc_state),
                   3);
    }
    if (fuzz_flag())
        rig_restore(image);
}

static void step(void)
{
    unsigned unit = fuzz_below(ATA_UNITS);
    uint32_t size;

    switch (fuzz_below(13)) {
    case 0 ... 1:
        issue_command(unit);
        break;
    case 2:
        send_packet();
        break;
    case 3 ... 4:
        size = 2 * (uint32_t)fuzz_magnitude(13);
        io_move_words(ata_port(unit), rig_data, size, fuzz_flag());
        break;
    case 5:
        start_dma(unit);
        break;
    case 6:
        unreliable_disk_change(&rig_disks[unit % ABSENT]);
        break;
    case 7:
        fake_disk_finish(&rig_disks[unit % ABSENT], 0);
        break;
    case 8:
        fake_guest_settle();
        break;
    case 9:
        take_snapshot();
        break;
    case 10:
        rig_change_disc(align_down(fuzz_magnitude(19), rig_disks[CDROM].geometry.sector_size));
        break;
    default:
        access_any_port(unit);
    }
}

static void require_a_sound_read(void)
{
    for (unsigned unit = 0; unit < ABSENT; unit++)
        unreliable_disk_recover(&rig_disks[unit]);
    ata_control(DISK, ATA_CONTROL_SRST);
    ata_control(DISK, 0);
    ata_stop_dma(DISK);
    REQUIRE(ata_open(rig_table) && ata_wait(DISK) == ATA_STATUS_IDLE);
    fake_disk_fill(&rig_disks[DISK], PAGE_SIZE);
    REQUIRE(ata_transfer(DISK, ATA_BY_DMA, false, 0, rig_data, PAGE_SIZE) == 0);
    REQUIRE(memcmp(rig_data, rig_disks[DISK].bytes, PAGE_SIZE) == 0);
}

void fuzz_run(void)
{
    rig_init();
    rig_disks[SLAVE].geometry.readonly = true;
    if (fuzz_flag())
        rig_disks[CDROM].geometry.sector_size = PAGE_SIZE;
    rig_power_on();
    while (fuzz_has_more())
        step();
    require_a_sound_read();
}

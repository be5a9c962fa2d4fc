/* A partition on the host with an IDE controller. */
#include "tests/unit/ide/rig.h"

#include "lib/string.h"
#include "tests/unit/require.h"

#define TABLE_SIZE (64 * KIB)

struct disk rig_disks[ABSENT];
struct bm_region *rig_table;
uint8_t *rig_data;

void rig_init(void)
{
    for (unsigned unit = 0; unit < ABSENT; unit++)
        fake_disk_init(&rig_disks[unit]);
    rig_disks[CDROM].geometry.readonly = true;
    fake_guest_init();
    rig_table = memory_allocate(TABLE_SIZE);
    rig_data = memory_allocate(FAKE_DISK_SIZE);
}

static void build(void)
{
    static struct ide ide;
    static struct ide_unit units[ABSENT];

    fake_guest_power_on();
    FAKE_GUEST_ADD(&ide_type, &ide, 0);
    for (unsigned unit = 0; unit < ABSENT; unit++)
        fake_guest_add(unit == CDROM ? &ide_cdrom_type : &ide_disk_type, &units[unit],
                       sizeof(units[unit]), fake_guest_describe_disk(&rig_disks[unit]));
}

void rig_power_on(void)
{
    build();
    REQUIRE(ata_open(rig_table));
}

struct board_image *rig_save(void)
{
    struct board_image *image = fake_guest_image();

    for (unsigned unit = 0; unit < ABSENT; unit++)
        fake_disk_finish(&rig_disks[unit], 0);
    REQUIRE(pc_settle(&fake_guest.pc));
    pc_save(&fake_guest.pc, image);
    for (unsigned unit = 0; unit < ABSENT; unit++)
        memset(rig_disks[unit].buffers[0], 0xee, DISK_TRANSFER_SIZE);
    fake_guest.work_posted = true;
    return image;
}

const char *rig_restore(struct board_image *image)
{
    const char *problem;

    build();
    problem = pc_check(&fake_guest.pc, image);
    if (!problem)
        pc_load(&fake_guest.pc, image);
    fake_guest.lines = pc_drive(&fake_guest.pc).lines;
    fake_guest.work_posted = true;
    return problem;
}

void rig_change_disc(uint64_t size)
{
    struct board_disc *disc = &fake_guest.pc.page->discs[CDROM];

    fake_disk_finish(&rig_disks[CDROM], 0);
    rig_disks[CDROM].geometry.size = size;
    disc->geometry = rig_disks[CDROM].geometry;
    disc->changes++;
}

/* As the instruction emulator does it: one word by itself, and then as many as the device takes. */
void io_move_words(uint16_t port, void *data, uint32_t size, bool write)
{
    for (uint32_t done = 0; done < size;) {
        uint16_t *word = (uint16_t *)((uint8_t *)data + done);
        uint64_t value = fake_guest_access(EPHOR_SPACE_PORT, port, 2, write, write ? *word : 0);
        struct pc_string string = {io_address_of(word + 1), size - done - 2, port, 2, write};

        if (!write)
            *word = (uint16_t)value;
        done += 2 + pc_access_string(&fake_guest.pc, &string);
        fake_guest.work_posted |= fake_guest.pc.has_more_work;
        fake_guest.lines = pc_drive(&fake_guest.pc).lines;
    }
}

/*
 * Checks the IDE controller: two disks of 1 MiB, a CD-ROM drive, and no fourth unit. The disks and
 * the discs are stamped as in disk.c.
 *
 * With the word "watch" it instead works without end on its first disk and on two CD-ROM drives,
 * the second on virtio, and says what it finds in them. It locks in a disc that has the stamp 2.
 */
#include "device-model/virtio/scsi_bits.h"
#include "tests/guests/runtime/ata.h"
#include "tests/guests/runtime/runtime.h"
#include "tests/guests/runtime/virtio.h"

#define DISK     0
#define READONLY 1
#define CDROM    2
#define ABSENT   3

#define PRIMARY_IRQ 14
#define VECTOR_IDE  0x40

#define BUFFER_SIZE (96 * KIB) /* more than one transfer of the loader's */
#define BLOCK_SIZE  2048
#define STAMP_SHIFT 48
#define BASE_STAMP  0x7fff
#define MIXED       0

#define LOCKED_STAMP 2
#define READ_DISC    PACKET(0x28, [8] = BUFFER_SIZE / BLOCK_SIZE)
#define LOCK_DISC    PACKET(0x1e, [4] = 1)
#define GET_EVENT    PACKET(0x4a, 1, [4] = 0x10, [8] = 8)

static uint64_t *buffer;
static volatile unsigned interrupt_counts[2];

static void stamp(uint64_t sector, uint32_t size, uint64_t value)
{
    for (size_t i = 0; i < size / sizeof(*buffer); i++)
        buffer[i] = value << STAMP_SHIFT | (sector * ATA_SECTOR_SIZE / sizeof(*buffer) + i);
}

/* The stamp that all of the buffer has, with the right places, or MIXED. Spoils the buffer. */
static uint64_t take_stamp(uint64_t sector, uint32_t size)
{
    uint64_t value = buffer[0] >> STAMP_SHIFT;

    for (size_t i = 0; i < size / sizeof(*buffer); i++) {
        if (buffer[i] != (value << STAMP_SHIFT | (sector * ATA_SECTOR_SIZE / sizeof(*buffer) + i)))
            return MIXED;
        buffer[i] = 0;
    }
    return value;
}

static bool comes_back(enum ata_way writing, enum ata_way reading, uint64_t sector, uint32_t size,
                       uint64_t value)
{
    stamp(sector, size, value);
    if (ata_transfer(DISK, writing, true, sector, buffer, size) != 0)
        return false;
    take_stamp(sector, size);
    return ata_transfer(DISK, reading, false, sector, buffer, size) == 0 &&
           take_stamp(sector, size) == value;
}

static void check_data(void)
{
    for (enum ata_way way = 0; way < ATA_WAYS; way++) {
        check(
            comes_back(way, (way + 1) % ATA_WAYS, 3 + way, BUFFER_SIZE - ATA_SECTOR_SIZE, 1 + way),
            "data: what way %u writes is read back", way);
        check(ata_transfer(READONLY, way, false, 7, buffer, 4 * KIB) == 0 &&
                  take_stamp(7, 4 * KIB) == BASE_STAMP,
              "data: way %u reads the slave", way);
        check_equal(ata_transfer(READONLY, way, true, 7, buffer, 4 * KIB), ATA_ERROR_ABRT,
                    "data: way %u cannot write a readonly disk", way);
    }
    check_equal(ata_simple(DISK, ATA_FLUSH_CACHE, 0, 0), 0, "data: a flush succeeds");
    ata_select(ABSENT);
    check_equal(ata_wait(ABSENT), 0, "data: the absent unit has no status");
}

static void check_disc(void)
{
    static const uint16_t limits[] = {0, BLOCK_SIZE, 1000, UINT16_MAX};

    for (size_t i = 0; i < ARRAY_SIZE(limits); i++)
        check(ata_packet(CDROM, READ_DISC, buffer, BUFFER_SIZE, limits[i]) == 0 &&
                  take_stamp(0, BUFFER_SIZE) == 1,
              "disc: it is read with the limit %u", limits[i]);
}

static void count_interrupt(struct trap_frame *frame)
{
    interrupt_counts[frame->vector - VECTOR_IDE]++;
    apic_eoi();
}

static void await_interrupts(unsigned channel, unsigned count)
{
    while (interrupt_counts[channel] < count)
        interrupts_wait();
}

/* A missing interrupt leaves the guest halted, and so fails the test. */
static void check_interrupts(void)
{
    for (unsigned channel = 0; channel < 2; channel++) {
        trap_set_handler(VECTOR_IDE + channel, count_interrupt);
        ioapic_route_irq(PRIMARY_IRQ + channel, VECTOR_IDE + channel);
    }
    ata_issue(DISK, ATA_READ_SECTORS, 1000, 2);
    for (unsigned sector = 1; sector <= 2; sector++) {
        await_interrupts(0, sector);
        ata_in(DISK, ATA_COMMAND);
        io_move_words(ata_port(DISK), buffer, ATA_SECTOR_SIZE, false);
    }
    check_equal(take_stamp(1001, ATA_SECTOR_SIZE), BASE_STAMP, "irq: one comes for each sector");

    for (unsigned count = 3; count <= 4; count++) {
        ata_issue(DISK, ATA_IDLE_IMMEDIATE, 0, 0);
        await_interrupts(0, count);
    }
    check_equal(ata_end(DISK), 0, "irq: a command brings a new edge, though no status was read");

    ata_control(DISK, ATA_CONTROL_NIEN);
    ata_simple(DISK, ATA_FLUSH_CACHE, 0, 0);
    ata_control(DISK, 0);
    ata_send_packet(CDROM, PACKET(0), BLOCK_SIZE);
    await_interrupts(1, 1);
    interrupts_poll();
    check_equal(ata_end(CDROM), 0, "irq: the secondary channel has its own");
    check_equal(interrupt_counts[0], 4, "irq: nIEN holds one back");
}

/* Prints what a sector costs in TSC ticks, with one instruction and with one for each word. */
static void measure(void)
{
    uint64_t start;
    uint64_t by_string;

    ata_issue(DISK, ATA_READ_MULTIPLE, 1000, 3);
    ata_wait(DISK);
    io_move_words(ata_port(DISK), buffer, ATA_SECTOR_SIZE, false);
    start = rdtsc();
    io_move_words(ata_port(DISK), buffer, ATA_SECTOR_SIZE, false);
    by_string = rdtsc() - start;
    start = rdtsc();
    for (unsigned word = 0; word < ATA_SECTOR_SIZE / 2; word++)
        ((uint16_t *)buffer)[word] = inw(ata_port(DISK));
    print("result by_string=%lu by_word=%lu\n", by_string, rdtsc() - start);
    check_equal(take_stamp(1002, ATA_SECTOR_SIZE), BASE_STAMP, "data: single words are read");
}

static uint32_t scsi_packet(const uint8_t *packet, uint32_t room)
{
    static struct driver driver;
    static struct driver_queue queue;
    static struct virtio_scsi_request request = {.lun = {1}};
    static struct virtio_scsi_reply reply;
    const struct driver_buffer buffers[] = {
        {&request, sizeof(request), false}, {&reply, sizeof(reply), true}, {buffer, room, true}};

    if (!queue.size) {
        if (!driver_find(&driver, VIRTIO_ID_SCSI, 0) || !driver_negotiate(&driver, 0))
            panic("no SCSI controller");
        driver_add_queue(&driver, &queue, VIRTIO_SCSI_REQUESTQ, 16);
        driver_start(&driver);
    }
    memcpy(request.cdb, packet, ATA_PACKET_SIZE);
    driver_submit(&queue, buffers, ARRAY_SIZE(buffers));
    driver_wait(&queue);
    return reply.status
               ? reply.sense[2] | (uint32_t)reply.sense[12] << 8 | (uint32_t)reply.sense[13] << 16
               : 0;
}

static uint32_t send(unsigned drive, const uint8_t *packet, uint32_t room, uint64_t round)
{
    return drive ? scsi_packet(packet, room)
                 : ata_packet(CDROM, packet, buffer, room, round % 2 ? UINT16_MAX : 0);
}

static void look_into(unsigned drive, uint64_t round)
{
    static uint64_t known[2];
    uint32_t sense = send(drive, READ_DISC, BUFFER_SIZE, round);
    uint64_t found = sense ? sense : take_stamp(0, BUFFER_SIZE);

    if (found == MIXED)
        panic("drive %u has given wrong data", drive);
    if (found == LOCKED_STAMP && found != known[drive])
        send(drive, LOCK_DISC, 2, round);
    if (found != known[drive])
        print("drive %u: %s %lx\n", drive, sense ? "sense" : "disc", found);
    known[drive] = found;
    if (send(drive, GET_EVENT, 8, round) == 0 && ((uint8_t *)buffer)[4])
        print("drive %u: event %u\n", drive, ((uint8_t *)buffer)[4]);
}

static void watch(void)
{
    for (uint64_t round = 1;; round++) {
        look_into(0, round);
        look_into(1, round);
        if (!comes_back(round % ATA_WAYS, (round + 1) % ATA_WAYS, round % 7, 20 * KIB,
                        round % BASE_STAMP + 1))
            panic("round %lu has failed", round);
        if (round % 16 == 0)
            print("round %lu\n", round);
    }
}

void guest_main(void)
{
    apic_enable(XAPIC);
    buffer = memory_allocate(BUFFER_SIZE);
    if (!ata_open(memory_allocate(PAGE_SIZE)))
        panic("no IDE controller");
    if (option_given("watch"))
        watch();
    check_data();
    check_disc();
    measure();
    check_interrupts();
}

/*
 * Moves the mailbox's slots by ATA's PIO commands. Those need no DMA, no interrupt and no PCI
 * function, so the machine's own drives and devices stay as they are.
 */
#include "guest-loader/remote/mailbox.h"

#include "drivers/disk/ata.h"
#include "drivers/serial_open.h"
#include "formats/mailbox.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/wait.h"
#include "lib/string.h"
#include "lib/x86.h"

/* A PC has no interrupt line left for the UART, so it is polled: often, for a while after use. */
#define BUSY_POLL_MS 1
#define IDLE_POLL_MS 20
#define BUSY_MS      200

/* The channel's registers. */
#define DATA    MAILBOX_PORT
#define COUNT   (MAILBOX_PORT + 2)
#define LBA     (MAILBOX_PORT + 3)
#define DEVICE  (MAILBOX_PORT + 6)
#define COMMAND (MAILBOX_PORT + 7) /* reads as the status */

#define DEVICE_FIRST_BY_LBA 0xe0U
#define CONTROL_NIEN        0x02U

#define READ_MULTIPLE     0xc4U
#define WRITE_MULTIPLE    0xc5U
#define SET_MULTIPLE_MODE 0xc6U
#define BLOCK_SECTORS     16U /* for each wait: the most that either emulator takes */

static struct serial uart;
static bool is_up;
static uint64_t busy_until;

/* Slots since the start: those that have come, */
static uint64_t announced, taken, confirmed;
static uint8_t sectors_of[MAILBOX_SLOTS];

/* and those that have gone. */
static uint64_t filled, emptied;

static bool drive_shows(uint8_t wanted)
{
    uint64_t deadline = clock_after_ms(DRIVE_TIMEOUT_MS);
    uint8_t status;

    while ((status = inb(COMMAND)) & ATA_STATUS_BSY && clock_now() < deadline)
        wait_keep_up();
    return (status & ATA_STATUS_TROUBLE) == wanted;
}

static void issue(uint8_t command, uint32_t sector, unsigned count)
{
    outb(DEVICE, DEVICE_FIRST_BY_LBA);
    outb(COUNT, (uint8_t)count);
    for (unsigned i = 0; i < ATA_LBA_BYTES; i++)
        outb((uint16_t)(LBA + i), (uint8_t)(sector >> 8 * i));
    outb(COMMAND, command);
}

static void check_drive(uint8_t wanted)
{
    if (!is_up || drive_shows(wanted))
        return;
    journal_say("the mailbox of the socket has failed");
    is_up = false;
}

// NOLINTNEXTLINE(readability-non-const-parameter)
static bool transfer(uint8_t command, uint32_t sector, unsigned count, uint8_t *bytes)
{
    issue(command, sector, count);
    for (unsigned done = 0; done < count && is_up; done += BLOCK_SECTORS) {
        size_t words = min_u64(count - done, BLOCK_SECTORS) * MAILBOX_SECTOR / sizeof(uint32_t);

        check_drive(ATA_STATUS_DRQ);
        if (command == READ_MULTIPLE)
            __asm__ volatile("rep insl" : "+D"(bytes), "+c"(words) : "d"(DATA) : "memory");
        else
            __asm__ volatile("rep outsl" : "+S"(bytes), "+c"(words) : "d"(DATA) : "memory");
    }
    check_drive(0);
    busy_until = clock_after_ms(BUSY_MS);
    return is_up;
}

const char *mailbox_open(const char *option)
{
    struct serial named;
    const char *problem;

    if (!serial_parse(&named, option) || !named.port)
        return "it takes com1 to com4 or a port";
    if (named.port == machine->console.port || named.port == machine->verdict_port ||
        named.port == machine_gdb_uart.port)
        return "that UART is in use";
    problem = serial_open(&named, platform_map);
    if (problem)
        return problem;
    uart = named;
    machine_remote_port = uart.port;
    serial_send_waiting(&uart, MAILBOX_RESET);
    return NULL;
}

/* The disk's ports are touched only once `ephor run` has shown that it is at the other end. */
static void take_notice(uint8_t notice)
{
    if (notice == MAILBOX_RESET && !busy_until) {
        is_up = true;
        outb(MAILBOX_CONTROL_PORT, CONTROL_NIEN);
        issue(SET_MULTIPLE_MODE, 0, BLOCK_SECTORS);
        check_drive(0);
        busy_until = clock_after_ms(BUSY_MS);
    } else if (is_up && notice == MAILBOX_EMPTIED) {
        emptied++;
    } else if (is_up && mailbox_filled_sectors(notice)) {
        sectors_of[announced++ % MAILBOX_SLOTS] = (uint8_t)mailbox_filled_sectors(notice);
    }
}

bool mailbox_poll(void)
{
    uint8_t notice;

    if (!serial_exists(&uart))
        return false;
    for (unsigned i = 0; i < UART_FIFO_SIZE && serial_receive(&uart, &notice); i++)
        take_notice(notice);
    for (; confirmed < taken && serial_room(&uart); confirmed++)
        serial_send(&uart, MAILBOX_EMPTIED);
    clock_wake_at(clock_after_ms(clock_now() < busy_until ? BUSY_POLL_MS : IDLE_POLL_MS));
    return is_up;
}

size_t mailbox_read(struct channel *channel, uint8_t *bytes, size_t room)
{
    size_t count = min_u64(sectors_of[taken % MAILBOX_SLOTS], room / MAILBOX_SECTOR);

    (void)channel;
    if (taken == announced ||
        !transfer(READ_MULTIPLE, mailbox_first_sector(MAILBOX_TO_MACHINE, taken++), (unsigned)count,
                  bytes))
        return 0;
    return count * MAILBOX_SECTOR;
}

size_t mailbox_write(struct channel *channel, const uint8_t *bytes, size_t size)
{
    static uint8_t slot[MAILBOX_SLOT_SIZE];
    size_t padded = align_up(min_u64(size, sizeof(slot)), MAILBOX_SECTOR);
    unsigned count = (unsigned)(padded / MAILBOX_SECTOR);

    (void)channel;
    if (filled - emptied >= MAILBOX_SLOTS)
        return 0;
    size = min_u64(size, padded);
    memcpy(slot, bytes, size);
    memset(slot + size, MAILBOX_PADDING, padded - size);
    if (transfer(WRITE_MULTIPLE, mailbox_first_sector(MAILBOX_FROM_MACHINE, filled++), count, slot))
        serial_send_waiting(&uart, (uint8_t)(MAILBOX_FILLED + count));
    return size;
}

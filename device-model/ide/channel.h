/*
 * One channel of the IDE controller: its two units, its bus master, and the one command under way.
 *
 * channel.c has the registers. A write to the command register goes to ata.c or atapi.c, which
 * either end the command at once or describe its data in a `struct ide_command`. command.c then
 * moves that data, and the channel alternates between two phases until it ends:
 *
 *     IDE_BUSY  command_advance() waits for the disk or for the bus master, or has more to do
 *     IDE_PIO   the guest reads or writes `buffer` from `at` to `end`, through the data register
 *
 * The disk never sees the guest's memory: data passes through the buffer of its first transfer.
 * That buffer is not saved, so nothing that the guest has given or been promised is ever only
 * there.
 *
 * Snapshots hold the layout of each struct whose name ends in _state, and of those within them.
 */
#pragma once

#include "device-model/ide/ata_bits.h"
#include "device-model/mmc/mmc.h"

#define IDE_CHANNEL_UNITS 2
#define IDE_MAX_MULTIPLE  16 /* sectors */
#define IDE_BUFFER_SIZE   (IDE_MAX_MULTIPLE * ATA_SECTOR_SIZE)

/* The fastest mode of each kind. */
#define IDE_TOP_PIO_MODE 4
#define IDE_TOP_DMA_MODE 2

struct ide_unit_state {
    /* The low byte of these is the last that was written, and the high byte the one before. */
    uint16_t features;
    uint16_t count;
    uint16_t lba[3];
    uint8_t status; /* between commands */
    uint8_t error;
    uint8_t interrupts;
    uint8_t heads; /* this and the next translate CHS addresses */
    uint8_t track_sectors;
    uint8_t multiple; /* sectors in a block of READ and WRITE MULTIPLE; 0 disables those */
    uint8_t dma_mode;
    uint8_t has_write_cache;
    uint8_t driver_flushes; /* FLUSH CACHE has come since the last reset */
    uint8_t reserved[5];
};

struct ide_unit {
    struct device device;
    bool is_cdrom;
    struct remote_disk disk;
    struct mmc_drive drive; /* only of a CD-ROM drive */
    struct ide_unit_state state;
};

enum ide_phase {
    IDE_IDLE,
    IDE_RESETTING, /* until SRST is cleared, and the transfer of an abandoned command has ended */
    IDE_BUSY,
    IDE_PIO,
};

enum ide_job {
    IDE_TAKE_PACKET,
    IDE_ANSWER, /* all the data is in the channel's buffer */
    IDE_READ,
    IDE_VERIFY,
    IDE_WRITE, /* of no data, for a flush alone */
};

enum ide_addressing {
    IDE_NO_ADDRESS,
    IDE_CHS,
    IDE_LBA28,
    IDE_LBA48,
};

/* Sizes and offsets are in bytes. */
struct ide_command {
    uint64_t offset; /* on the disk */
    uint64_t size;
    uint64_t done;   /* moved by DMA, or offered to the guest for PIO */
    uint64_t stored; /* of a write: what the disk has taken. By PIO, the rest is in the buffer */
    uint16_t block_size; /* the most that one PIO phase moves */
    uint8_t job;
    uint8_t addressing;
    uint8_t uses_dma;
    uint8_t is_packet;
    uint8_t needs_flush; /* before it ends */
    uint8_t has_failed;  /* a transfer has */
};

struct bus_master {
    uint32_t table;
    uint32_t next_region; /* the address of the descriptor after the current one */
    uint32_t address;     /* this and `left` are the rest of the current region */
    uint32_t left;
    uint8_t is_last_region;
    uint8_t command;
    uint8_t status;
    uint8_t reserved[5];
};

struct ide_channel_state {
    struct ide_command command;
    struct bus_master master;
    uint16_t at;
    uint16_t end;
    uint8_t phase;
    uint8_t device;
    uint8_t control;
    uint8_t reserved;
    uint8_t buffer[IDE_BUFFER_SIZE];
};

struct ide_channel {
    struct pc *pc;
    const struct pci_header *header;           /* the controller's */
    struct ide_unit *units[IDE_CHANNEL_UNITS]; /* NULL if absent; a slave has a master */
    bool intrq;
    bool line_rests; /* INTRQ has dropped in this request, which the line must show for its edge */

    struct ide_transfer {
        struct ide_unit *waits_for; /* NULL once the transfer has been seen to end */
        enum disk_operation operation;
        uint64_t offset;
        uint32_t size; /* after a read, what the disk's buffer holds; 0 if nothing */
    } transfer;

    struct ide_channel_state state;
};

/* The selected unit, or NULL. While a command is under way, it is that command's. */
static inline struct ide_unit *channel_unit(const struct ide_channel *channel)
{
    return channel->units[!!(channel->state.device & ATA_DEVICE_DEV)];
}

/* channel.c */

/* Puts a unit's signature into its registers, as a reset does. */
void channel_sign(struct ide_unit *unit);

/* The command block but for the data register, and then the control block's one register. */
uint8_t channel_read(struct ide_channel *channel, enum ata_register reg);
void channel_write(struct ide_channel *channel, enum ata_register reg, uint8_t value);
uint8_t channel_status(const struct ide_channel *channel);
void channel_write_control(struct ide_channel *channel, uint8_t value);

/* The data register. */
void channel_access_data(struct ide_channel *channel, struct ephor_request *request);
uint32_t channel_access_string(struct ide_channel *channel, const struct pc_string *string);

/* Does a bounded piece of whatever is due, and has work() called if there is more at once. */
void channel_work(struct ide_channel *channel);

/* Whether the selected unit asks for an interrupt, and may. */
bool channel_intrq(const struct ide_channel *channel);
void channel_interrupt(struct ide_channel *channel);

/* command.c */

/* Each begins the selected unit's command. An answer's data is in the channel's buffer. */
void command_begin(struct ide_channel *channel, struct ide_command command);
void command_answer(struct ide_channel *channel, uint32_t size);
void command_flush(struct ide_channel *channel);

/* Ends the command with an interrupt. `error` is for the error register; 0 means success. */
void command_end(struct ide_channel *channel, uint8_t error);

/* For the phase IDE_BUSY, once no transfer is awaited. Returns whether there is more at once. */
bool command_advance(struct ide_channel *channel);

/* The guest has moved all the data of a PIO phase. */
void command_end_block(struct ide_channel *channel);

/* Takes note of the transfer's end, which the guest cannot see yet. False while it is busy. */
bool command_collect(struct ide_channel *channel);

/* ata.c */

void ata_power_on(struct ide_unit *unit);

/* The commands of a disk, and those that a CD-ROM drive has as well. */
void ata_execute(struct ide_channel *channel, uint8_t code);
void ata_execute_common(struct ide_channel *channel, uint8_t code);

/* Puts the sector at which the command has ended into the registers. */
void ata_tell_position(struct ide_channel *channel);

struct ata_geometry {
    uint16_t cylinders;
    uint8_t heads;
    uint8_t track_sectors;
};

struct ata_geometry ata_default_geometry(const struct ide_unit *unit);
struct ata_geometry ata_current_geometry(const struct ide_unit *unit);

/* atapi.c */

void atapi_execute(struct ide_channel *channel, uint8_t code);

/* The packet is in the channel's buffer. */
void atapi_execute_packet(struct ide_channel *channel);
void atapi_end(struct ide_channel *channel, enum mmc_error error);

/* identify.c. Answers IDENTIFY DEVICE or IDENTIFY PACKET DEVICE, as suits the selected unit. */
void identify_answer(struct ide_channel *channel);

/* bus_master.c */

uint8_t bus_master_read(const struct bus_master *master, unsigned offset);
void bus_master_write(struct bus_master *master, unsigned offset, uint8_t value);

/*
 * Copies between `data` and the next regions of the guest's memory, and returns how many bytes. It
 * stops short after a bounded number of regions, which hold at least a sector, and when the bus
 * master ceases to be active.
 */
uint32_t bus_master_move(struct bus_master *master, uint8_t *data, uint32_t size, bool to_memory);

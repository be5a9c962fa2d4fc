/* A CD-ROM drive on an IDE channel: the PACKET command carries SCSI commands to it. */
#include "device-model/ide/channel.h"
#include "lib/string.h"

#define SENSE_KEY_MASK 0x0fU

void atapi_end(struct ide_channel *channel, enum mmc_error error)
{
    struct ide_unit *unit = channel_unit(channel);
    uint8_t key = (uint8_t)((error & SENSE_KEY_MASK) << ATA_ERROR_SENSE_SHIFT);
    bool is_refused = error == MMC_INVALID_COMMAND || error == MMC_INVALID_FIELD;

    mmc_set_sense(&unit->drive, error);
    unit->state.count = ATA_REASON_IO | ATA_REASON_CD;
    command_end(channel, key | (is_refused ? ATA_ERROR_ABRT : 0));
}

/*
 * The driver limits the bytes of each PIO phase. Only the last phase may be odd. A limit too small
 * for a word is invalid, and is taken as none.
 */
static uint16_t block_size(const struct ide_unit_state *state, uint64_t size)
{
    uint64_t limit = (uint8_t)state->lba[2] << 8 | (uint8_t)state->lba[1];

    if (size > limit)
        limit = align_down(limit, sizeof(uint16_t));
    return (uint16_t)(limit ? min_u64(limit, IDE_BUFFER_SIZE) : IDE_BUFFER_SIZE);
}

void atapi_execute_packet(struct ide_channel *channel)
{
    struct ide_unit *unit = channel_unit(channel);
    uint8_t cdb[MMC_CDB_SIZE] = {0};
    struct mmc_reply reply;

    memcpy(cdb, channel->state.buffer, ATA_PACKET_SIZE);
    reply = mmc_execute(&unit->drive, cdb);
    if (reply.size == 0) {
        atapi_end(channel, reply.error);
        return;
    }
    memcpy(channel->state.buffer, reply.answer, sizeof(reply.answer));
    command_begin(channel, (struct ide_command){
                               .offset = reply.offset,
                               .size = reply.size,
                               .block_size = block_size(&unit->state, reply.size),
                               .job = reply.from_disc ? IDE_READ : IDE_ANSWER,
                               .uses_dma = unit->state.features & ATA_PACKET_DMA,
                               .is_packet = true,
                           });
}

void atapi_execute(struct ide_channel *channel, uint8_t code)
{
    struct ide_unit *unit = channel_unit(channel);

    switch (code) {
    case ATA_PACKET:
        unit->state.count = ATA_REASON_CD;
        command_begin(channel, (struct ide_command){.job = IDE_TAKE_PACKET,
                                                    .size = ATA_PACKET_SIZE,
                                                    .block_size = ATA_PACKET_SIZE});
        break;
    case ATA_IDENTIFY_PACKET_DEVICE:
        identify_answer(channel);
        break;
    case ATA_IDENTIFY_DEVICE:
    case ATA_READ_SECTORS:
        /* The signature tells a driver which kind of unit has refused. */
        channel_sign(unit);
        command_end(channel, ATA_ERROR_ABRT);
        break;
    default:
        ata_execute_common(channel, code);
    }
}

/* What a driver does to send the CD-ROM drive a command. */
#pragma once

#include "device-model/mmc/mmc.h"
#include "device-model/virtio/scsi_bits.h"
#include "lib/string.h"
#include "tests/unit/virtio/fake_guest.h"

#define CDB(...) ((const uint8_t[MMC_CDB_SIZE]){__VA_ARGS__})

#define READ_10(block, count) CDB(0x28, 0, 0, 0, (block) >> 8, (block)&0xff, 0, 0, count)

/* It must be in the guest's RAM. */
struct exchange {
    struct virtio_scsi_request request;
    struct virtio_scsi_reply reply;
    struct driver_buffer buffers[3];
};

static inline void exchange_prepare(struct exchange *exchange, const uint8_t *cdb, void *data,
                                    uint32_t size)
{
    *exchange = (struct exchange){
        .request.lun = {1, 0, 0x40, 0},
        .reply.response = UINT8_MAX,
        .buffers = {{&exchange->request, sizeof(exchange->request), false},
                    {&exchange->reply, sizeof(exchange->reply), true},
                    {data, size, true}},
    };
    memcpy(exchange->request.cdb, cdb, MMC_CDB_SIZE);
}

/* Returns how many bytes of data came. */
static inline uint32_t exchange_run(struct exchange *exchange, struct driver_queue *queue)
{
    driver_submit(queue, exchange->buffers, ARRAY_SIZE(exchange->buffers));
    fake_guest_settle();
    return driver_wait(queue).len - (uint32_t)sizeof(exchange->reply);
}

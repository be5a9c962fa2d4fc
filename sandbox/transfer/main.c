/* The requests of the transfer sandbox (sandbox/api/transfer.h). */
#include "lib/format.h"
#include "lib/string.h"
#include "sandbox/api/transfer.h"
#include "sandbox/runtime/chain.h"
#include "sandbox/runtime/program.h"

static struct transfer_exchange *exchange;
static struct contents stream;
static struct qcow2 disk;

static bool send_bytes(struct contents *unused, void *bytes, size_t size)
{
    (void)unused;
    memcpy(exchange->bytes, bytes, size);
    return program_call(TRANSFER_CALL_MOVE, size, 0, 0) == 0;
}

static bool receive_bytes(struct contents *unused, void *bytes, size_t size)
{
    (void)unused;
    if (program_call(TRANSFER_CALL_MOVE, size, 0, 0) != 0)
        return false;
    memcpy(bytes, exchange->bytes, size);
    return true;
}

static bool begin_sending(void)
{
    stream = (struct contents){.move = send_bytes};
    chain_attach(&disk, &exchange->chain, false);
    return qcow2_open(&disk) && contents_send_head(&stream, exchange->size, exchange->is_thin);
}

static bool begin_receiving(void)
{
    stream = (struct contents){.move = receive_bytes};
    if (!contents_receive_head(&stream))
        return false;
    exchange->size = stream.head.size;
    exchange->is_thin = stream.head.is_thin;
    exchange->chain.layers[0] = (struct chain_layer){
        .is_raw = !exchange->is_thin,
        .length = exchange->is_thin ? 0 : exchange->size,
    };
    chain_attach(&disk, &exchange->chain, true);
    return (!exchange->is_thin || qcow2_create(&disk, exchange->size, NULL, false)) &&
           qcow2_open(&disk);
}

static bool serve(enum transfer_request request)
{
    if (request == TRANSFER_BEGIN_SENDING)
        return begin_sending();
    if (request == TRANSFER_BEGIN_RECEIVING)
        return begin_receiving();
    return disk.is_writable ? contents_receive_into(&stream, &disk)
                            : contents_send_from(&stream, &disk);
}

uint32_t program_serve(unsigned request, void *data)
{
    exchange = data;
    if (serve(request))
        return stream.has_ended ? TRANSFER_DONE : TRANSFER_HAS_MORE;
    if (stream.problem)
        format(exchange->problem, sizeof(exchange->problem), "%s", stream.problem);
    else if (disk.problem)
        format(exchange->problem, sizeof(exchange->problem), "the volume %s", disk.problem);
    return TRANSFER_FAILED;
}

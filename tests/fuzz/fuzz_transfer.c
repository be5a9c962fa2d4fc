/*
 * The transfer sandbox. A volume comes back as the stream that made it, a stream that has lost or
 * changed anything never ends well, and a volume that is spoilt still gives a sound stream or none.
 */
#include <string.h>

#include "sandbox/api/transfer.h"
#include "sandbox/runtime/program.h"
#include "tests/fuzz/fuzz.h"

#define MAX_PIECES  3
#define STREAM_SIZE ((MAX_PIECES + 1) * sizeof(struct contents_piece))
#define VOLUME_SIZE MIB
#define MAX_STEPS   64

static struct transfer_exchange exchange;
static uint8_t volume[VOLUME_SIZE];

static struct bytes {
    size_t size;
    size_t used;
    uint8_t at[STREAM_SIZE];
} original, wire;

static bool is_sending;

static bool put(struct bytes *to, const void *bytes, size_t size)
{
    if (size > sizeof(to->at) - to->size)
        return false;
    memcpy(to->at + to->size, bytes, size);
    to->size += size;
    return true;
}

static bool get(void *bytes, size_t size)
{
    if (size > wire.size - wire.used)
        return false;
    memcpy(bytes, wire.at + wire.used, size);
    wire.used += size;
    return true;
}

int64_t program_call(unsigned call, uint64_t first, uint64_t second, uint64_t third)
{
    uint64_t offset = second;
    uint64_t size = third;

    if (call == TRANSFER_CALL_MOVE) {
        REQUIRE(first <= sizeof(exchange.bytes));
        return is_sending ? !put(&wire, exchange.bytes, first) : !get(exchange.bytes, first);
    }
    REQUIRE(first == 0 && size <= QCOW2_BUFFER_SIZE && (call == CHAIN_CALL_READ || !is_sending));
    if (offset + size > sizeof(volume))
        return -1;
    if (call == CHAIN_CALL_READ)
        memcpy(exchange.chain.buffer, volume + offset, size);
    if (call == CHAIN_CALL_WRITE)
        memcpy(volume + offset, exchange.chain.buffer, size);
    return 0;
}

static bool transfer(enum transfer_request request)
{
    is_sending = request == TRANSFER_BEGIN_SENDING;
    wire.used = 0;
    wire.size = is_sending ? 0 : wire.size;
    exchange.chain.layer_count = 1;
    exchange.chain.layers[0] = (struct chain_layer){
        .is_raw = !exchange.is_thin,
        .length = exchange.is_thin ? sizeof(volume) : exchange.size,
    };
    for (unsigned step = 0; step < MAX_STEPS; step++) {
        enum transfer_reply reply = program_serve(step ? TRANSFER_GO_ON : request, &exchange);

        if (reply != TRANSFER_HAS_MORE)
            return reply == TRANSFER_DONE;
    }
    return false;
}

static bool record(struct contents *stream, void *bytes, size_t size)
{
    return put(&original, bytes, size);
}

static void make_stream(void)
{
    static struct contents stream;
    bool is_thin = fuzz_flag();
    uint64_t size = is_thin ? align_up(1 + fuzz_magnitude(32), CONTENTS_SECTOR)
                            : 1 + fuzz_magnitude(20) % sizeof(volume);

    stream = (struct contents){.move = record};
    original.size = 0;
    REQUIRE(contents_send_head(&stream, size, is_thin));
    for (unsigned i = 0; i < MAX_PIECES; i++) {
        uint64_t offset = stream.done + fuzz_magnitude(is_thin ? 15 : 3) * CONTENTS_PIECE;

        if (offset >= size)
            break;
        memset(stream.piece.bytes, fuzz_byte(), CONTENTS_PIECE);
        fuzz_spoil(stream.piece.bytes, CONTENTS_PIECE, 4);
        REQUIRE(contents_send(&stream, offset));
    }
    REQUIRE(contents_send(&stream, CONTENTS_END));
}

static bool is_original(void)
{
    return wire.size == original.size && memcmp(wire.at, original.at, wire.size) == 0;
}

void fuzz_run(void)
{
    make_stream();
    memset(volume, 0, sizeof(volume));
    wire = original;
    REQUIRE(transfer(TRANSFER_BEGIN_RECEIVING) && wire.used == wire.size);
    REQUIRE(transfer(TRANSFER_BEGIN_SENDING) && is_original());

    fuzz_spoil(volume + fuzz_below(6) * CONTENTS_PIECE, fuzz_flag() ? 128 : CONTENTS_PIECE, 8);
    if (transfer(TRANSFER_BEGIN_SENDING))
        REQUIRE(transfer(TRANSFER_BEGIN_RECEIVING));

    wire = original;
    wire.size -= fuzz_magnitude(18) % wire.size;
    fuzz_spoil(wire.at, min_u64(wire.size, 1 + fuzz_magnitude(16)), 4);
    REQUIRE(transfer(TRANSFER_BEGIN_RECEIVING) == is_original());
}

/* Makes and checks the stream of a volume's contents. */
#include "formats/contents.h"

#include "formats/pool/record.h"
#include "formats/unpack/xxh64.h"
#include "lib/string.h"
#include "lib/zeros.h"

#define PIECE_HEAD_SIZE offsetof(struct contents_piece, bytes)

static bool refuse(struct contents *stream, const char *problem)
{
    stream->problem = problem;
    return false;
}

static size_t size_of_piece(const struct contents *stream)
{
    return stream->has_ended ? 0 : contents_piece_size(stream, stream->piece.offset);
}

/* The sum before goes into the next, so that no piece can get lost. */
static void add_to_sum(struct contents *stream)
{
    stream->data_size += size_of_piece(stream);
    stream->piece.sum = stream->sum;
    stream->sum = xxh64((const uint8_t *)&stream->piece, PIECE_HEAD_SIZE + size_of_piece(stream));
}

static void go_to(struct contents *stream, uint64_t offset)
{
    stream->piece.offset = offset;
    stream->has_ended = offset == CONTENTS_END;
    stream->done = stream->has_ended ? stream->head.size : offset + size_of_piece(stream);
}

static bool move_head(struct contents *stream)
{
    if (!stream->move(stream, &stream->head, sizeof(stream->head)))
        return false;
    stream->sum = xxh64((const uint8_t *)&stream->head, sizeof(stream->head));
    return true;
}

bool contents_send_head(struct contents *stream, uint64_t size, bool is_thin)
{
    stream->head = (struct contents_head){CONTENTS_VERSION, is_thin, size};
    return move_head(stream);
}

bool contents_send(struct contents *stream, uint64_t offset)
{
    go_to(stream, offset);
    if (!stream->has_ended && zeros_only(stream->piece.bytes, size_of_piece(stream)))
        return true;
    add_to_sum(stream);
    stream->piece.sum = stream->sum;
    return stream->move(stream, &stream->piece, PIECE_HEAD_SIZE + size_of_piece(stream));
}

bool contents_receive_head(struct contents *stream)
{
    const struct contents_head *head = &stream->head;

    if (!move_head(stream))
        return false;
    if (head->version != CONTENTS_VERSION || head->is_thin > 1)
        return refuse(stream, "the stream is not a volume's contents in version 1");
    if (head->size == 0 || head->size > POOL_MAX_SIZE)
        return refuse(stream, "a volume has from 1 byte to 16T");
    return !head->is_thin || head->size % CONTENTS_SECTOR == 0 ||
           refuse(stream, "a thin disk has whole sectors of 512 bytes");
}

bool contents_receive(struct contents *stream)
{
    struct contents_piece *piece = &stream->piece;

    if (!stream->move(stream, piece, PIECE_HEAD_SIZE))
        return false;
    if (piece->offset != CONTENTS_END &&
        (piece->offset % CONTENTS_PIECE || piece->offset < stream->done ||
         piece->offset >= stream->head.size))
        return refuse(stream, "a piece of the stream is out of place");
    go_to(stream, piece->offset);

    const uint64_t claimed = piece->sum;

    if (!stream->move(stream, piece->bytes, size_of_piece(stream)))
        return false;
    add_to_sum(stream);
    return stream->sum == claimed || refuse(stream, "the stream's checksum is wrong");
}

bool contents_send_from(struct contents *stream, struct qcow2 *disk)
{
    uint64_t offset = align_down(stream->done, CONTENTS_PIECE);
    struct qcow2_run run;

    if (stream->done == stream->head.size)
        return contents_send(stream, CONTENTS_END);
    if (!qcow2_map(disk, stream->done, stream->head.size - stream->done, &run))
        return false;
    if (run.kind == QCOW2_ABSENT || run.kind == QCOW2_ZERO) {
        stream->done += run.size;
        return true;
    }
    return qcow2_read(disk, offset, stream->piece.bytes, contents_piece_size(stream, offset)) &&
           contents_send(stream, offset);
}

bool contents_receive_into(struct contents *stream, struct qcow2 *disk)
{
    if (!contents_receive(stream))
        return false;
    if (stream->has_ended)
        return qcow2_flush(disk);
    /* Only a raw layer ends within a sector. */
    memset(stream->piece.bytes + size_of_piece(stream), 0, CONTENTS_PIECE - size_of_piece(stream));
    return qcow2_write(disk, stream->piece.offset, stream->piece.bytes,
                       align_up(size_of_piece(stream), CONTENTS_SECTOR));
}

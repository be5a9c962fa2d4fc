/*
 * A digest is the sum of the checksums of all sectors that are not blank. Each checksum is seeded
 * with its sector's offset, so that moved data counts as changed.
 */
#include "tools/digest.h"

#include <string.h>
#include <unistd.h>

#include "formats/checksum.h"
#include "tools/report.h"
#include "tools/signals.h"

#define SECTOR_SIZE 512
#define PIECE_SIZE  (64 * KIB)

static uint64_t digest_piece(struct blob piece, uint64_t offset)
{
    uint64_t digest = 0;

    signals_check();
    for (size_t at = 0; at < piece.size; at += SECTOR_SIZE) {
        uint64_t sector[SECTOR_SIZE / sizeof(uint64_t)] = {0};

        memcpy(sector, (const char *)piece.data + at, min_u64(piece.size - at, SECTOR_SIZE));
        if (!blob_is_blank((struct blob){sector, SECTOR_SIZE}))
            digest += checksum(sector, SECTOR_SIZE, offset + at);
    }
    return digest;
}

uint64_t digest_blob(struct blob contents)
{
    return digest_piece(contents, 0);
}

uint64_t digest_range(int descriptor, const char *path, uint64_t start, uint64_t size)
{
    static char piece[PIECE_SIZE];
    uint64_t digest = 0;

    for (uint64_t done = 0; done < size; done += PIECE_SIZE) {
        uint64_t data = file_skip_hole(descriptor, start + done, start + size) - start;
        ssize_t count;

        done = align_down(data, PIECE_SIZE);
        count = pread(descriptor, piece, min_u64(size - done, PIECE_SIZE), (off_t)(start + done));
        if (count < 0)
            report_errno("read", path);
        digest += digest_piece((struct blob){piece, count}, done);
    }
    return digest;
}

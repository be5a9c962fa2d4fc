/* Copies large files in pieces, leaving holes where they have zeros, and shows progress. */
#include "tools/copy.h"

#include <stdio.h>
#include <unistd.h>

#include "tools/report.h"
#include "tools/signals.h"

#define PIECE_SIZE     (64 * KIB)
#define LONG_COPY_SIZE (128 * MIB)
#define LOG_STEP       10 /* percent between two lines, where they cannot overwrite each other */

struct copy_meter copy_meter_begin(const char *name, uint64_t size)
{
    return (struct copy_meter){.path = name, .size = size, .on_terminal = isatty(STDERR_FILENO)};
}

void copy_meter_show(struct copy_meter *meter, uint64_t done)
{
    uint64_t step = meter->on_terminal ? 1 : LOG_STEP;
    uint64_t percent = meter->size < LONG_COPY_SIZE ? 0 : done * 100 / meter->size;

    if (percent / step == meter->shown / step)
        return;
    meter->shown = percent;
    fprintf(stderr, "ephor: copying %s: %lu%% of %llu MiB%c", meter->path, percent,
            meter->size / MIB, meter->on_terminal && done < meter->size ? '\r' : '\n');
}

void copy_sparse(const struct draft *to, uint64_t offset, const char *from, uint64_t size)
{
    static char piece[PIECE_SIZE];
    struct copy_meter meter = copy_meter_begin(from, size);
    int descriptor = file_open_locked(from, false);

    for (uint64_t at = file_skip_hole(descriptor, 0, size); at < size;) {
        ssize_t count = pread(descriptor, piece, min_u64(size - at, PIECE_SIZE), (off_t)at);

        signals_check();
        if (count < 0)
            report_errno("read", from);
        if (count == 0)
            report_fatal("%s shrank while it was being copied", from);
        if (!blob_is_blank((struct blob){piece, count}))
            draft_write(to, offset + at, (struct blob){piece, count});
        copy_meter_show(&meter, at + count);
        at = file_skip_hole(descriptor, at + count, size);
    }
    copy_meter_show(&meter, size);
    close(descriptor);
}

void copy_blob_sparse(const struct draft *to, struct blob from)
{
    for (size_t at = 0; at < from.size; at += PIECE_SIZE) {
        struct blob piece = {(const char *)from.data + at, min_u64(from.size - at, PIECE_SIZE)};

        signals_check();
        if (!blob_is_blank(piece))
            draft_write(to, at, piece);
    }
}

/* Turns qcow2's I/O into calls to the loader. */
#include "sandbox/runtime/chain.h"

#include "sandbox/runtime/program.h"

/* The pool takes any range, whatever its drive's sectors. */
#define SECTOR_SIZE 512

static bool call_loader(struct qcow2 *disk, enum qcow2_io what, unsigned layer, uint64_t offset,
                        uint32_t size)
{
    static const enum chain_call calls[] = {
        [QCOW2_IO_READ] = CHAIN_CALL_READ,
        [QCOW2_IO_WRITE] = CHAIN_CALL_WRITE,
        [QCOW2_IO_FLUSH] = CHAIN_CALL_FLUSH,
    };

    (void)disk;
    return what == QCOW2_IO_BREATHE || program_call(calls[what], layer, offset, size) == 0;
}

void chain_attach(struct qcow2 *disk, struct chain_exchange *exchange, bool is_writable)
{
    disk->io = call_loader;
    disk->buffer = exchange->buffer;
    disk->sector_size = SECTOR_SIZE;
    disk->is_writable = is_writable;
    disk->layer_count = exchange->layer_count;
    for (unsigned i = 0; i < exchange->layer_count; i++)
        disk->layers[i] = (struct qcow2_layer){
            .is_raw = exchange->layers[i].is_raw,
            .length = align_up(exchange->layers[i].length, SECTOR_SIZE),
        };
}

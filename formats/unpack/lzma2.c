/* A chunk's first byte gives its kind, and says how much of the decoder it resets. */
#include "formats/unpack/lzma2.h"

#include "formats/unpack/lzma.h"

/* Each kind of LZMA chunk is a range, and resets all that the one before it does. */
enum control {
    END = 0x00,
    STORED_NEW_DICTIONARY = 0x01,
    STORED = 0x02,
    LZMA = 0x80,
    LZMA_NEW_STATE = 0xa0,
    LZMA_NEW_PROPERTIES = 0xc0,
    LZMA_NEW_DICTIONARY = 0xe0,
};

#define CONTROL_SIZE_BITS 0x1fU /* bits 16 to 20 of the unpacked size */

struct chunks {
    bool has_dictionary;
    bool has_properties;
    uint64_t dictionary; /* where it starts in the output */
    uint8_t properties;
};

static uint64_t read_size(struct source *input)
{
    return __builtin_bswap16((uint16_t)source_number(input, sizeof(uint16_t))) + 1ULL;
}

static bool read_lzma(struct job *job, struct chunks *chunks, uint8_t control)
{
    uint64_t size = ((control & CONTROL_SIZE_BITS) << 16) + read_size(&job->input);
    uint64_t packed_size = read_size(&job->input);
    struct source packed;

    if (control >= LZMA_NEW_PROPERTIES) {
        chunks->properties = source_byte(&job->input);
        chunks->has_properties = true;
    }
    packed = source_split(&job->input, packed_size);
    if (!chunks->has_properties || packed.ran_out)
        return job_damaged(job);
    if (!job_has_room(job, size))
        return false;
    if (job->output) {
        if (control >= LZMA_NEW_STATE && !lzma_reset(job->workspace, chunks->properties))
            return job_damaged(job);
        if (!lzma_decode(job->workspace, packed, job->output + chunks->dictionary,
                         job->written - chunks->dictionary, size))
            return job_damaged(job);
    }
    job->written += size;
    return true;
}

static bool read_chunk(struct job *job, struct chunks *chunks, uint8_t control)
{
    if (control == STORED_NEW_DICTIONARY || control >= LZMA_NEW_DICTIONARY)
        *chunks = (struct chunks){.has_dictionary = true, .dictionary = job->written};
    if (!chunks->has_dictionary || (control > STORED && control < LZMA))
        return job_damaged(job);
    if (control >= LZMA)
        return read_lzma(job, chunks, control);
    return job_store(job, source_split(&job->input, read_size(&job->input)));
}

bool lzma2_read(struct job *job)
{
    struct chunks chunks = {0};

    while (job_begin_block(job)) {
        uint8_t control = source_byte(&job->input);

        if (control == END)
            return !job->input.ran_out || job_damaged(job);
        if (!read_chunk(job, &chunks, control))
            break;
    }
    return false;
}

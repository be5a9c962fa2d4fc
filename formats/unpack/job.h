/*
 * One pass over a file of xz or zstd. The first pass has no output: it reads only the headers, and
 * adds up their sizes. In the second, the output is also the window in which matches are found.
 */
#pragma once

#include "formats/unpack/source.h"

/* Empty blocks take time and fill no output. Real files have one block in every few KiB. */
#define JOB_MAX_BLOCKS 250000

struct job {
    struct source input;
    uint8_t *output; /* NULL in the first pass */
    uint64_t capacity;
    uint64_t written;
    bool is_estimate;               /* the first pass could find only an upper limit */
    void *workspace;                /* for the decoder's tables */
    void (*breathe)(void);          /* if not NULL, it is called before each block */
    void (*pause)(struct job *job); /* the same, but also within the blocks of zstd */
    unsigned block_count;
    const char *problem;
};

static inline void job_pause(struct job *job)
{
    if (job->pause)
        job->pause(job);
}

/* Each returns false. The first problem is kept. */
bool job_fail(struct job *job, const char *problem);
bool job_damaged(struct job *job);

MUST_CHECK bool job_begin_block(struct job *job);
MUST_CHECK bool job_has_room(struct job *job, uint64_t size);

/* Writes bytes that were stored as they are. */
MUST_CHECK bool job_store(struct job *job, struct source bytes);

/* Copies upwards, so the target may begin within the source. Matches are too short for memcpy(). */
static inline void job_copy(uint8_t *to, const uint8_t *from, uint64_t size)
{
    if ((uintptr_t)to - (uintptr_t)from >= sizeof(uint64_t)) {
        for (; size >= sizeof(uint64_t); size -= sizeof(uint64_t)) {
            __builtin_memcpy(to, from, sizeof(uint64_t));
            to += sizeof(uint64_t);
            from += sizeof(uint64_t);
        }
    }
    while (size--)
        *to++ = *from++;
}

/* What the decoders of xz and zstd share. */
#include "formats/unpack/job.h"

bool job_fail(struct job *job, const char *problem)
{
    if (!job->problem)
        job->problem = job->input.ran_out ? "it is truncated" : problem;
    return false;
}

bool job_damaged(struct job *job)
{
    return job_fail(job, "its data is damaged");
}

bool job_begin_block(struct job *job)
{
    if (job->breathe)
        job->breathe();
    job_pause(job);
    return ++job->block_count <= JOB_MAX_BLOCKS ||
           job_fail(job, "it has an absurd number of blocks");
}

bool job_has_room(struct job *job, uint64_t size)
{
    return size <= job->capacity - job->written ||
           job_fail(job, "it holds more than it states, or than a kernel may");
}

bool job_store(struct job *job, struct source bytes)
{
    if (bytes.ran_out)
        return job_damaged(job);
    if (!job_has_room(job, bytes.left))
        return false;
    if (job->output)
        memcpy(job->output + job->written, bytes.next, bytes.left);
    job->written += bytes.left;
    return true;
}

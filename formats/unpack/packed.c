/* Picks the decoder for a packed kernel, and words its problems. */
#include "formats/unpack/packed.h"

#include "formats/format.h"
#include "formats/unpack/gzip.h"
#include "formats/unpack/lzma.h"
#include "formats/unpack/xz.h"
#include "formats/unpack/zstd.h"
#include "formats/unpack/zstd_block.h"

_Static_assert(sizeof(struct gzip) <= PACKED_WORKSPACE_SIZE &&
                   sizeof(struct lzma) <= PACKED_WORKSPACE_SIZE &&
                   sizeof(struct zstd_decoder) <= PACKED_WORKSPACE_SIZE,
               "each decoder fits");

bool packed_recognise(const void *data, uint64_t size)
{
    struct source source = {data, size, false};

    return gzip_recognise(data, size) || xz_recognise(&source) || zstd_recognise(&source);
}

/* Linux's build appends the unpacked size to what it packs. */
static bool read_end(struct job *job)
{
    uint64_t stated;

    if (job->input.left != sizeof(uint32_t))
        return !job->input.left || job_fail(job, "other data follows its end");
    stated = source_number(&job->input, sizeof(uint32_t));
    if (job->is_estimate && stated <= job->written) {
        job->written = stated;
        job->is_estimate = false;
    }
    return stated == job->written || job_fail(job, "its size is not the one stated at its end");
}

static bool run(struct job *job, struct kernel_error *error)
{
    bool is_xz = xz_recognise(&job->input);
    const char *name = is_xz ? "xz" : "zstd";

    if (!(is_xz ? xz_read(job) : zstd_read(job)) || !read_end(job))
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "the %s kernel cannot be unpacked: %s", name,
                           job->problem);
    if (job->written > PACKED_MAX_SIZE && !job->is_estimate)
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the %s kernel is too large: it claims to hold %lluM, and the limit is "
                           "%lluM",
                           name, (job->written - 1) / MIB + 1, PACKED_MAX_SIZE / MIB);
    return true;
}

bool packed_open(struct packed_file *file, const void *data, uint64_t size,
                 struct kernel_error *error)
{
    struct job job = {.input = {data, size, false}, .capacity = UINT64_MAX};
    struct gzip_file gzipped = {0};
    bool is_gzip = gzip_recognise(data, size);

    if (!(is_gzip ? gzip_open(&gzipped, data, size, error) : run(&job, error)))
        return false;
    *file = (struct packed_file){data, size,
                                 is_gzip ? gzipped.size : min_u64(job.written, PACKED_MAX_SIZE)};
    return true;
}

static bool unpack_gzip(const struct packed_file *file, struct packed_output *output,
                        struct kernel_error *error)
{
    enum gzip_result result = GZIP_BUSY;
    struct gzip_file gzipped;

    if (!gzip_open(&gzipped, file->data, file->size, error))
        return false;
    gzip_begin(output->workspace, &gzipped, output->data);
    while (result == GZIP_BUSY) {
        if (output->breathe)
            output->breathe();
        result = gzip_step(output->workspace, error);
    }
    output->size = gzipped.size;
    return result == GZIP_DONE;
}

bool packed_unpack(const struct packed_file *file, struct packed_output *output,
                   struct kernel_error *error)
{
    struct job job = {
        .input = {file->data, file->size, false},
        .output = output->data,
        .capacity = file->room,
        .workspace = output->workspace,
        .breathe = output->breathe,
    };

    if (gzip_recognise(file->data, file->size))
        return unpack_gzip(file, output, error);
    if (!run(&job, error))
        return false;
    output->size = job.written;
    return true;
}

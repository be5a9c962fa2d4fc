/*
 * A file that `pool =` names. The host sees at once that a sparse file is blank, where the loader
 * would have to read all of it.
 */
#include "tools/pool_file.h"

#include <glib.h>
#include <sys/random.h>
#include <time.h>
#include <unistd.h>

#include "formats/pool/pool.h"
#include "tools/files.h"
#include "tools/report.h"

static bool read_file(void *descriptor, uint64_t offset, void *to, uint32_t size)
{
    return pread(*(int *)descriptor, to, size, (off_t)offset) == size;
}

static bool write_file(void *descriptor, uint64_t offset, const void *from, uint32_t size)
{
    return pwrite(*(int *)descriptor, from, size, (off_t)offset) == size;
}

static bool flush_file(void *descriptor)
{
    return fdatasync(*(int *)descriptor) == 0;
}

const char *pool_file_problem(const char *path)
{
    g_autofree struct pool_contents *contents = g_new(struct pool_contents, 1);
    int descriptor;
    struct pool_io io = {.read = read_file, .context = &descriptor};
    const char *problem = file_try_open(path, &descriptor, &io.disk_size);
    struct pool_problem reason;
    struct pool_group group;
    enum pool_state state;

    if (problem)
        return problem;
    state = pool_load(&io, &group, contents, &reason);
    if (state == POOL_UNUSABLE)
        problem = g_strdup_printf("the pool in %s cannot be used: %s", path, reason.text);
    else if (state == POOL_ABSENT && !file_is_blank(descriptor, path))
        problem = g_strdup_printf("%s is not blank, and has no pool", path);
    close(descriptor);
    return problem;
}

void pool_file_prepare(const char *path, int descriptor)
{
    const struct pool_io io = {read_file, write_file, flush_file, &descriptor,
                               file_size(descriptor, path)};
    uint8_t seed[POOL_SEED_SIZE];
    struct pool_problem problem;

    if (io.disk_size < POOL_MIN_DISK || !file_is_blank(descriptor, path))
        return;
    if (getentropy(seed, sizeof(seed)) != 0 || !pool_format(&io, seed, time(NULL), &problem))
        report_errno("make a pool in", path);
}

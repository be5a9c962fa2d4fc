/* The requests of the pool sandbox (sandbox/api/pool.h). */
#include "sandbox/api/pool.h"
#include "sandbox/runtime/program.h"

static bool read_disk(void *context, uint64_t offset, void *to, uint32_t size)
{
    (void)context;
    return program_call(POOL_CALL_READ, offset, (uintptr_t)to, size) >= 0;
}

static bool write_disk(void *context, uint64_t offset, const void *from, uint32_t size)
{
    (void)context;
    return program_call(POOL_CALL_WRITE, offset, (uintptr_t)from, size) >= 0;
}

static bool flush_disk(void *context)
{
    (void)context;
    return program_call(POOL_CALL_FLUSH, 0, 0, 0) >= 0;
}

uint32_t program_serve(unsigned request, void *data)
{
    struct pool_exchange *exchange = data;
    const struct pool_io io = {read_disk, write_disk, flush_disk, NULL, exchange->disk_size};

    if (request == POOL_REQUEST_LOAD)
        return pool_load(&io, &exchange->group, &exchange->contents, &exchange->problem);
    if (request == POOL_REQUEST_FORMAT)
        return pool_format(&io, exchange->seed, exchange->time, &exchange->problem);
    return pool_store(&io, &exchange->group, &exchange->contents, exchange->time,
                      &exchange->problem);
}

/* The requests of the snapshot sandbox (sandbox/api/snapshot.h and migration.h). */
#include "sandbox/runtime/program.h"
#include "sandbox/snapshot/blocks.h"
#include "sandbox/snapshot/load.h"
#include "sandbox/snapshot/problem.h"
#include "sandbox/snapshot/receive.h"
#include "sandbox/snapshot/save.h"
#include "sandbox/snapshot/send.h"

static struct contents contents;
static struct records records;

uint32_t program_serve(unsigned request, void *data)
{
    struct snapshot_exchange *exchange = data;

    problem_begin(exchange->problem);
    switch (request) {
    case SNAPSHOT_GATHER:
        return save_gather(exchange, &contents);
    case SNAPSHOT_WRITE:
        return save_write(exchange, &contents, &records);
    case SNAPSHOT_CHECK:
        return load_check(exchange, &contents, &records);
    case SNAPSHOT_CHECK_DISKS:
        return blocks_check_disks(exchange, &contents) && blocks_have_fitted();
    case SNAPSHOT_VERIFY:
        return load_verify(exchange, &contents, &records);
    case MIGRATION_SEND_OFFER:
        return send_offer(data, &contents, &records);
    case MIGRATION_SEND_ROUND:
        return send_round(data, &records);
    case MIGRATION_SEND_REST:
        return send_rest(data, &contents, &records);
    case MIGRATION_TAKE_OFFER:
        return receive_offer(data, &contents, &records);
    case MIGRATION_TAKE_ROUND:
        return receive_round(data, &contents, &records);
    default:
        return load_partition(exchange, &contents, &records);
    }
}

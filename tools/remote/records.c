/* A guest may have taken over the sandbox that writes its records, so each is checked. */
#include "tools/remote/records.h"

#include <stdlib.h>

#include "tools/report.h"

void records_refuse(const struct record *record)
{
    report("the machine has sent a wrong record: kind %u, size %u, key 0x%lx", record->head.kind,
           record->head.size, record->head.key);
    exit(REMOTE_FAILED);
}

const struct record *records_next(struct remote *remote)
{
    static struct record record;

    if (!remote_read(remote, &record.head, sizeof(record.head)))
        return NULL;
    if (record.head.size > sizeof(record.bytes))
        records_refuse(&record);
    return remote_read(remote, record.bytes, record.head.size) ? &record : NULL;
}

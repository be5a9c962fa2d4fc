/* `dump NAME FILE`. */
#include "ephor/control.h"
#include "tools/core/core.h"
#include "tools/remote/records.h"
#include "tools/remote/remote.h"
#include "tools/report.h"

struct dump {
    struct core core;
    bool is_whole;
    unsigned leading_vcpu;
    uint64_t lost_pages;
};

static bool take(struct dump *dump, const struct record *record)
{
    const struct capture_record *head = &record->head;
    struct core *core = &dump->core;

    switch (head->kind) {
    case CAPTURE_VCPU:
        g_array_append_val(core->vcpus, record->image);
        return head->size == sizeof(record->image) && core->vcpus->len <= EPHOR_MAX_VCPUS;
    case CAPTURE_BANK:
        return head->size == sizeof(record->bank_size) &&
               core_add_bank(core, head->key, record->bank_size);
    case CAPTURE_PAGES:
        return core_add_pages(core, head->key, (struct blob){record->bytes, head->size});
    case CAPTURE_LOST:
        dump->lost_pages++;
        return true;
    case CAPTURE_END:
        dump->is_whole = true;
        dump->leading_vcpu = (unsigned)head->key;
        return head->key < core->vcpus->len && core->bank_count > 0;
    default:
        return false;
    }
}

static void advise(const struct dump *dump)
{
    uint64_t offset = vmcoreinfo_kernel_offset(&dump->core);

    if (dump->lost_pages)
        report("warning: pages that could not be read, and are zeros in the file: %lu",
               dump->lost_pages);
    if (dump->leading_vcpu)
        report("the vCPU that has crashed, in gdb: thread %u", dump->leading_vcpu + 1);
    if (offset)
        report("KASLR has moved the kernel; in gdb: symbol-file -o 0x%lx vmlinux", offset);
}

enum remote_status dump_command(const char *target, char **words)
{
    const struct record *record;
    enum remote_status status;
    struct remote *remote;
    struct dump dump = {0};

    if (g_strv_length(words) != 2 || *words[0] == '-' || *words[1] == '-')
        report_fatal("usage: dump NAME FILE");
    dump.core = core_begin(words[1]);
    remote = remote_connect(target);
    remote_begin_bulk(remote, (const char *[]){"dump", words[0], NULL});
    while ((record = records_next(remote))) {
        if (!take(&dump, record))
            records_refuse(record);
    }
    status = remote_finish(remote);
    if (status != REMOTE_OK)
        return status;
    if (!dump.is_whole) {
        report("the dump of %s has ended early", words[0]);
        return REMOTE_FAILED;
    }
    core_finish(&dump.core, dump.leading_vcpu);
    advise(&dump);
    return REMOTE_OK;
}

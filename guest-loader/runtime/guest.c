/* What a virtual device does to its partition. */
#include "guest-loader/runtime/guest.h"

#include "guest-loader/runtime/claim.h"
#include "guest-loader/runtime/hypercall.h"

bool guest_copy(uint32_t id, const struct ephor_copy *copies, unsigned count)
{
    return hypercall(EPHOR_CALL_MEMORY_COPY, id, (uintptr_t)copies, count, 0) == count;
}

int64_t guest_translate(uint32_t id, uint32_t linear, unsigned access)
{
    return hypercall(EPHOR_CALL_TASK_TRANSLATE, id, linear, access, 0);
}

void guest_send_msi(uint32_t id, uint64_t address, uint32_t data)
{
    hypercall(EPHOR_CALL_MSI_SEND, id, address, data, 0);
}

void guest_post_work(uint32_t id, unsigned vcpu)
{
    hypercall(EPHOR_CALL_WORK_POST, id, vcpu, 0, 0);
}

void guest_post_notice(uint32_t id)
{
    hypercall(EPHOR_CALL_NOTICE_POST, id, 0, 0, 0);
}

int64_t guest_release_memory(uint32_t id, uint64_t address, uint64_t size)
{
    return hypercall(EPHOR_CALL_MEMORY_RELEASE, id, address, size, 0);
}

int64_t guest_settle_memory(uint32_t id)
{
    return hypercall(EPHOR_CALL_MEMORY_SETTLE, id, 0, 0, 0);
}

int64_t guest_restore_memory(uint32_t id, uint64_t address, uint64_t size)
{
    return hypercall(EPHOR_CALL_MEMORY_RESTORE, id, address, size, claim_total());
}

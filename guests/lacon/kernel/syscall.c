/* Hands each system call to the part of the kernel that it is about. */
#include "guests/lacon/kernel/syscall.h"

#include "guests/lacon/kernel/contexts.h"
#include "guests/lacon/kernel/ipc.h"
#include "guests/lacon/kernel/link.h"
#include "guests/lacon/kernel/machine.h"
#include "guests/lacon/kernel/paravirt.h"
#include "guests/lacon/kernel/ports.h"
#include "guests/lacon/kernel/region.h"
#include "guests/lacon/kernel/sched.h"
#include "guests/lacon/kernel/signal.h"
#include "guests/lacon/kernel/spawn.h"

static int64_t keep_capabilities(struct task *task, uint64_t capabilities)
{
    task->capabilities &= (uint32_t)capabilities;
    return 0;
}

static int64_t try_power_off(const struct task *task)
{
    if (!(task->capabilities & LACON_CAP_POWER))
        return LACON_E_DENIED;
    machine_power_off();
    return LACON_E_NO_DEVICE;
}

static int64_t dispatch(struct thread *thread, uint64_t call, uint64_t a, uint64_t b, uint64_t c)
{
    struct task *task = thread->task;

    switch (call) {
    case LACON_EXIT:
        return task_exit(task, a);
    case LACON_SPAWN:
        return spawn_child(task, a);
    case LACON_WAIT:
        return task_wait(thread, a, b);
    case LACON_KILL:
        return task_kill(task, a);
    case LACON_TASK_NEXT:
        return task_next(task, a);
    case LACON_TASK_INFO:
        return task_info(task, a, b);
    case LACON_GRANT:
        return task_grant(task, a, b);
    case LACON_KEEP:
        return keep_capabilities(task, a);
    case LACON_THREAD_START:
        return thread_start(task, a, b, c);
    case LACON_THREAD_EXIT:
        return thread_exit(thread);
    case LACON_SLEEP:
        return sched_sleep(thread, a);
    case LACON_UPTIME:
        return contexts_uptime(task->context);
    case LACON_CONTEXT_CREATE:
        return contexts_create(task, a);
    case LACON_CONTEXT_KILL:
        return contexts_kill(task, a);
    case LACON_CONTEXT_NEXT:
        return contexts_next(task, a);
    case LACON_CONTEXT_INFO:
        return contexts_info(task, a, b);
    case LACON_ENDPOINT_CREATE:
        return ipc_endpoint_create(task, a);
    case LACON_CONNECT:
        return ipc_connect(task, a);
    case LACON_CALL:
        return ipc_call(thread, a, b);
    case LACON_RECEIVE:
        return ipc_receive(thread, a, b);
    case LACON_REPLY:
        return ipc_reply(thread, a, b, (int64_t)c);
    case LACON_REPLY_RECEIVE:
        return ipc_reply_receive(thread, a, b, (int64_t)c);
    case LACON_DESCRIBE:
        return handle_describe(task, a, b);
    case LACON_CLOSE:
        return handle_close(task, a);
    case LACON_REGION_CREATE:
        return region_create(task, a);
    case LACON_REGION_MAP:
        return region_map(task, a);
    case LACON_PORTS_ENABLE:
        return ports_enable(task, a, b);
    case LACON_LISTEN:
        return signal_listen(task, a, b);
    case LACON_RING_WRITE:
        return paravirt_ring_write(task, a, b, c);
    case LACON_RING_READ:
        return paravirt_ring_read(task, a, b, c);
    case LACON_POWER_OFF:
        return try_power_off(task);
    case LACON_LINK_OPEN:
        return link_open(task, a, b);
    case LACON_LINK_UPDATE:
        return link_update(task, a);
    case LACON_LINK_NOTIFY:
        return link_notify(task, a);
    default:
        return LACON_E_INVALID;
    }
}

void syscall_handle(struct thread *thread)
{
    struct trap_frame *frame = &thread->frame;
    int64_t result = dispatch(thread, frame->rax, frame->rdi, frame->rsi, frame->rdx);

    if (sched_current && result != SCHED_BLOCKED)
        frame->rax = (uint64_t)result;
}

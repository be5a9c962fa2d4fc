/* Answers seccomp's notifications. */
#include "tools/referee.h"

#include <fcntl.h>
#include <glib.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/uio.h>

struct referee {
    referee_judge *judge;
    GAsyncQueue *listeners; /* brings one descriptor: the thread must be older than the filter */
};

static void *answer_calls(void *data)
{
    const struct referee *referee = data;
    int listener = GPOINTER_TO_INT(g_async_queue_pop(referee->listeners));

    for (;;) {
        struct seccomp_notif call = {0};
        struct seccomp_notif_resp answer = {0};

        /* Receiving and responding fail if the caller was interrupted or has ended. */
        if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call) != 0)
            continue;
        answer.id = call.id;
        answer.error = -referee->judge(&call);
        answer.flags = answer.error ? 0 : SECCOMP_USER_NOTIF_FLAG_CONTINUE;
        ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &answer);
    }
    return NULL;
}

/* Signals must go on interrupting the main thread, so the new one blocks them all. */
static void start_answering(struct referee *referee)
{
    sigset_t all;
    sigset_t before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    g_thread_new("referee", answer_calls, referee);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

bool referee_start(scmp_filter_ctx filter, referee_judge *judge)
{
    struct referee *referee = g_new(struct referee, 1);
    int listener;

    *referee = (struct referee){judge, g_async_queue_new()};
    start_answering(referee);
    /* Without the attribute, older kernels would slow the programs down with SSBD. */
    if (seccomp_attr_set(filter, SCMP_FLTATR_CTL_SSB, true) != 0 || seccomp_load(filter) != 0)
        return false;
    /* libseccomp knows one listener for a whole process, so take this one and have it forgotten. */
    listener = fcntl(seccomp_notify_fd(filter), F_DUPFD_CLOEXEC, 1);
    if (listener < 0 || seccomp_reset(NULL, 0) != 0)
        return false;
    g_async_queue_push(referee->listeners, GINT_TO_POINTER(listener));
    return true;
}

size_t referee_read(const struct seccomp_notif *call, unsigned argument, void *buffer, size_t size)
{
    const struct iovec here = {buffer, size};
    const struct iovec there = {(void *)call->data.args[argument], size};
    ssize_t count = process_vm_readv((pid_t)call->pid, &here, 1, &there, 1, 0);

    return MAX(count, 0);
}

/* Answers seccomp's notifications of connect() and sendto(): see seccomp_unotify(2). */
#include "tools/fence.h"

#include <errno.h>
#include <glib.h>
#include <netinet/in.h>
#include <seccomp.h>
#include <signal.h>
#include <string.h>
#include <sys/uio.h>

#include "tools/report.h"

/* The NAT passes questions on to the host's resolver, which often listens on the loopback. */
#define DNS_PORT 53

/* Where each call has its address. The address's size is the next argument. */
#define CONNECT_ADDRESS 1
#define SENDTO_ADDRESS  4

union address {
    sa_family_t family;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* Linux takes the unspecified address for the loopback too. */
static bool is_loopback_v4(in_addr_t address)
{
    return ntohl(address) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET || address == INADDR_ANY;
}

static bool is_loopback_v6(const struct in6_addr *address)
{
    if (IN6_IS_ADDR_V4MAPPED(address))
        return is_loopback_v4(address->s6_addr32[3]);
    return IN6_IS_ADDR_LOOPBACK(address) || IN6_IS_ADDR_UNSPECIFIED(address);
}

static bool is_fenced(const union address *to)
{
    if (to->family == AF_INET)
        return is_loopback_v4(to->v4.sin_addr.s_addr) && ntohs(to->v4.sin_port) != DNS_PORT;
    return to->family == AF_INET6 && is_loopback_v6(&to->v6.sin6_addr) &&
           ntohs(to->v6.sin6_port) != DNS_PORT;
}

/*
 * Returns why the call must not go on, or NULL. The caller could change the address after this
 * look, but it is the guests that are distrusted here, not the emulator.
 */
static const char *judge(const struct seccomp_notif *call)
{
    unsigned argument = call->data.nr == SCMP_SYS(connect) ? CONNECT_ADDRESS : SENDTO_ADDRESS;
    union address to = {0};
    size_t size = min_u64((socklen_t)call->data.args[argument + 1], sizeof(to));
    const struct iovec here = {&to, size};
    const struct iovec there = {(void *)call->data.args[argument], size};

    if (process_vm_readv((pid_t)call->pid, &here, 1, &there, 1, 0) != (ssize_t)size)
        return "this host does not let the command see where it leads";
    return is_fenced(&to) ? "guests cannot reach this host's loopback" : NULL;
}

static void *answer_calls(void *queue)
{
    int listener = GPOINTER_TO_INT(g_async_queue_pop(queue));
    struct seccomp_notif_resp *answer;
    struct seccomp_notif *call;
    bool has_reported = false;

    if (seccomp_notify_alloc(&call, &answer) != 0)
        report_fatal("cannot watch the emulator's connections");
    for (;;) {
        const char *refusal;

        /* Receiving and responding fail if the caller was interrupted or has ended. */
        memset(call, 0, sizeof(*call));
        if (seccomp_notify_receive(listener, call) != 0)
            continue;
        refusal = judge(call);
        *answer = (struct seccomp_notif_resp){
            .id = call->id,
            .error = refusal ? -ECONNREFUSED : 0,
            .flags = refusal ? 0 : SECCOMP_USER_NOTIF_FLAG_CONTINUE,
        };
        if (refusal && !has_reported)
            report("refused a connection: %s. Further ones will not be reported", refusal);
        has_reported |= refusal != NULL;
        seccomp_notify_respond(listener, answer);
    }
}

/* Signals must go on interrupting the main thread, so the new one blocks them all. */
static void start_answering(GAsyncQueue *queue)
{
    sigset_t all;
    sigset_t before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    g_thread_new("fence", answer_calls, queue);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

void fence_off_loopback(void)
{
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    GAsyncQueue *queue = g_async_queue_new();

    start_answering(queue);
    /* Without the first of these, older kernels would slow the emulator down with SSBD. */
    if (seccomp_attr_set(filter, SCMP_FLTATR_CTL_SSB, true) != 0 ||
        seccomp_rule_add(filter, SCMP_ACT_NOTIFY, SCMP_SYS(connect), 0) != 0 ||
        seccomp_rule_add(filter, SCMP_ACT_NOTIFY, SCMP_SYS(sendto), 1,
                         SCMP_CMP(SENDTO_ADDRESS, SCMP_CMP_NE, 0)) != 0 ||
        seccomp_load(filter) != 0)
        report_fatal("cannot keep guests from this host's loopback, as its kernel refuses a "
                     "seccomp filter: use --offline");
    g_async_queue_push(queue, GINT_TO_POINTER(seccomp_notify_fd(filter)));
}

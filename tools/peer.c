/* Asks the kernel who owns the other end of a connection (unix(7) and sock_diag(7)). */
#include "tools/peer.h"

#include <errno.h>
#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tools/report.h"

/* Another user must not be able to fill the terminal, or a pipe that nobody reads. */
#define MAX_REPORTED_REFUSALS 10

/* What a user namespace shows for every user who has no number in it. */
#define OVERFLOW_USER 65534

#define GONE "its socket is already closed"

struct question {
    struct nlmsghdr header;
    struct inet_diag_req_v2 body;
};

/* The attributes that follow are cut off. */
struct answer {
    struct nlmsghdr header;
    struct inet_diag_msg socket;
};

static bool ask_kernel(struct inet_diag_sockid id, struct answer *answer)
{
    const struct question question = {
        .header = {sizeof(question), SOCK_DIAG_BY_FAMILY, NLM_F_REQUEST, 0, 0},
        .body = {.sdiag_family = AF_INET, .sdiag_protocol = IPPROTO_TCP, .id = id},
    };
    int kernel = socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_SOCK_DIAG);
    bool answered;

    if (kernel < 0)
        return false;
    answered = send(kernel, &question, sizeof(question), 0) == sizeof(question) &&
               recv(kernel, answer, sizeof(*answer), 0) == sizeof(*answer) &&
               answer->header.nlmsg_type == SOCK_DIAG_BY_FAMILY;
    close(kernel);
    return answered;
}

static const char *find_tcp_user(int connection, const struct sockaddr_in *near, uid_t *user)
{
    struct sockaddr_in far = {0};
    socklen_t size = sizeof(far);
    struct inet_diag_sockid id = {.idiag_cookie = {INET_DIAG_NOCOOKIE, INET_DIAG_NOCOOKIE}};
    struct answer answer;

    if (getpeername(connection, (struct sockaddr *)&far, &size) != 0)
        return GONE;
    id.idiag_src[0] = far.sin_addr.s_addr;
    id.idiag_sport = far.sin_port;
    id.idiag_dst[0] = near->sin_addr.s_addr;
    id.idiag_dport = near->sin_port;
    if (!ask_kernel(id, &answer))
        return "the kernel's tcp_diag does not know its socket";
    /*
     * A socket that has sent its bytes and closed lingers without an inode, and may then be shown
     * as root's. Where there is no such connection, the kernel offers a listener on the same port.
     */
    if (!answer.socket.idiag_inode || answer.socket.idiag_state == TCP_LISTEN)
        return GONE;
    if (answer.socket.idiag_uid == OVERFLOW_USER)
        return "it comes from `nobody`, who stands for any user outside a user namespace";
    *user = answer.socket.idiag_uid;
    return NULL;
}

const char *peer_find_user(int connection, uid_t *user)
{
    struct sockaddr_in near = {0};
    socklen_t size = sizeof(near);
    struct ucred credentials;

    if (getsockname(connection, (struct sockaddr *)&near, &size) == 0 && near.sin_family == AF_INET)
        return find_tcp_user(connection, &near, user);
    size = sizeof(credentials);
    if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &credentials, &size) != 0)
        return "the kernel has no credentials for it";
    *user = credentials.uid;
    return NULL;
}

static void report_refusal(const char *purpose, const char *doubt, uid_t user, unsigned *refusals)
{
    if (*refusals == MAX_REPORTED_REFUSALS)
        return;
    if (doubt)
        report("refused a connection for %s, whose user cannot be told: %s", purpose, doubt);
    else
        report("refused a connection for %s from user %u: only user %u, who started this run, "
               "may connect",
               purpose, user, geteuid());
    if (++*refusals == MAX_REPORTED_REFUSALS)
        report("further refusals will not be reported");
}

static void turn_on(int descriptor, int level, int option)
{
    const int on = 1;

    setsockopt(descriptor, level, option, &on, sizeof(on));
}

int peer_accept_own(int listener, const char *purpose, unsigned *refusals)
{
    int connection = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
    const char *doubt;
    uid_t user = 0;

    if (connection < 0)
        return -1;
    doubt = peer_find_user(connection, &user);
    if (doubt || user != geteuid()) {
        report_refusal(purpose, doubt, user, refusals);
        close(connection);
        return -1;
    }
    turn_on(connection, IPPROTO_TCP, TCP_NODELAY);
    return connection;
}

int peer_bind_loopback(uint16_t port, uint16_t *bound)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET,
        .sin_port = htons(port),
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
    };
    socklen_t size = sizeof(address);
    int listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    int error;

    if (listener < 0)
        return -1;
    turn_on(listener, SOL_SOCKET, SO_REUSEADDR);
    if (bind(listener, (struct sockaddr *)&address, size) == 0 &&
        getsockname(listener, (struct sockaddr *)&address, &size) == 0) {
        *bound = ntohs(address.sin_port);
        return listener;
    }
    error = errno;
    close(listener);
    errno = error;
    return -1;
}

/* The owner of a connection's other end, on real sockets of the loopback address. */
#include "tests/unit/unit.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tools/peer.h"

struct ends {
    int client;
    int server;
};

/* A client of the family AF_INET6 reaches the IPv4 listener by a mapped address. */
static struct ends connect_over(int family)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    struct sockaddr_in6 mapped = {.sin6_family = AF_INET6};
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    struct ends ends = {.client = socket(family, SOCK_STREAM, 0)};
    socklen_t size = sizeof(address);

    if (ends.client < 0) {
        print_message("this kernel has no sockets of family %d\n", family);
        skip();
    }
    assert_int_equal(bind(listener, (struct sockaddr *)&address, size), 0);
    assert_int_equal(getsockname(listener, (struct sockaddr *)&address, &size), 0);
    assert_int_equal(listen(listener, 1), 0);
    mapped.sin6_port = address.sin_port;
    mapped.sin6_addr.s6_addr16[5] = UINT16_MAX;
    mapped.sin6_addr.s6_addr32[3] = address.sin_addr.s_addr;
    if (family == AF_INET)
        assert_int_equal(connect(ends.client, (struct sockaddr *)&address, sizeof(address)), 0);
    else
        assert_int_equal(connect(ends.client, (struct sockaddr *)&mapped, sizeof(mapped)), 0);
    ends.server = accept(listener, NULL, NULL);
    close(listener);
    return ends;
}

static void assert_own(int connection)
{
    uid_t user = geteuid() + 1;

    assert_null(peer_find_user(connection, &user));
    assert_int_equal(user, geteuid());
}

static void assert_unknown(int connection)
{
    uid_t user;

    assert_non_null(peer_find_user(connection, &user));
}

TEST(a_client_is_known_while_it_holds_its_socket)
{
    struct ends ends = connect_over(AF_INET);

    assert_own(ends.server);
    shutdown(ends.client, SHUT_WR);
    assert_own(ends.server);
}

TEST(so_is_one_with_an_ipv6_socket)
{
    assert_own(connect_over(AF_INET6).server);
}

TEST(a_client_that_has_closed_is_nobodys_although_its_bytes_wait)
{
    struct ends ends = connect_over(AF_INET);

    assert_int_equal(write(ends.client, "+", 1), 1);
    close(ends.client);
    assert_unknown(ends.server);
}

TEST(so_is_one_that_has_reset_the_connection)
{
    const struct linger at_once = {.l_onoff = 1};
    struct ends ends = connect_over(AF_INET);

    setsockopt(ends.client, SOL_SOCKET, SO_LINGER, &at_once, sizeof(at_once));
    close(ends.client);
    assert_unknown(ends.server);
}

TEST(a_unix_socket_has_credentials_and_a_pipe_has_none)
{
    int ends[2];

    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    assert_own(ends[0]);
    assert_int_equal(pipe(ends), 0);
    assert_unknown(ends[0]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_client_is_known_while_it_holds_its_socket),
        cmocka_unit_test(so_is_one_with_an_ipv6_socket),
        cmocka_unit_test(a_client_that_has_closed_is_nobodys_although_its_bytes_wait),
        cmocka_unit_test(so_is_one_that_has_reset_the_connection),
        cmocka_unit_test(a_unix_socket_has_credentials_and_a_pipe_has_none),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* TCP in bulk, and round trips of one byte, with Linux's default settings but for TCP_NODELAY. */
#include <arpa/inet.h>
#include <net/if.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "tests/guests/bench/linux_io/jobs.h"

#define SERVER   "10.0.0.1"
#define CLIENT   "10.0.0.2"
#define LOOPBACK "127.0.0.1"
#define PORT     5001

#define BLOCK_SIZE   (128 * KIB) /* as iperf3's */
#define WARM_BLOCKS  64          /* for the window to open */
#define BULK_BLOCKS  256
#define WARM_ROUNDS  50
#define TIMED_ROUNDS 500

static char block[BLOCK_SIZE];

static struct sockaddr_in place(const char *address)
{
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons(PORT), .sin_addr.s_addr = inet_addr(address)};
}

static void bring_up(const char *card, const char *address)
{
    int control = socket(AF_INET, SOCK_DGRAM, 0);
    struct ifreq request = {0};

    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", card);
    *(struct sockaddr_in *)&request.ifr_addr = place(address);
    require(ioctl(control, SIOCSIFADDR, &request) == 0, card);
    request.ifr_flags = IFF_UP;
    require(ioctl(control, SIOCSIFFLAGS, &request) == 0, card);
    close(control);
}

static int without_delay(int connection)
{
    int on = 1;

    require(setsockopt(connection, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) == 0, "TCP_NODELAY");
    return connection;
}

static void send_bytes(int connection, size_t size)
{
    require(write(connection, block, size) == (ssize_t)size, "write");
}

static void receive_bytes(int connection, size_t size)
{
    while (size > 0) {
        ssize_t got = read(connection, block, min_u64(size, sizeof(block)));

        require(got > 0, "read");
        size -= (size_t)got;
    }
}

static void answer(int connection, size_t size)
{
    receive_bytes(connection, size);
    send_bytes(connection, 1);
}

static void ask(int connection, size_t size, unsigned times)
{
    for (unsigned i = 0; i < times; i++)
        send_bytes(connection, size);
    receive_bytes(connection, 1);
}

static void serve_on(const char *address)
{
    struct sockaddr_in own = place(address);
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    int connection;

    require(bind(listener, (struct sockaddr *)&own, sizeof(own)) == 0 && listen(listener, 1) == 0,
            "listen");
    printf("waiting\n");
    connection = without_delay(accept(listener, NULL, NULL));
    answer(connection, WARM_BLOCKS * BLOCK_SIZE);
    answer(connection, BULK_BLOCKS * BLOCK_SIZE);
    for (unsigned i = 0; i < WARM_ROUNDS + TIMED_ROUNDS; i++)
        answer(connection, 1);
    for (;;)
        pause();
}

/* The server may still be booting. */
static int connect_to(const char *address)
{
    struct sockaddr_in server = place(address);

    for (;; sleep(1)) {
        int connection = socket(AF_INET, SOCK_STREAM, 0);

        if (connect(connection, (struct sockaddr *)&server, sizeof(server)) == 0)
            return without_delay(connection);
        close(connection);
    }
}

static void make_round_trips(int connection, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        ask(connection, 1, 1);
}

static void measure_with(const char *address)
{
    int connection = connect_to(address);

    ask(connection, BLOCK_SIZE, WARM_BLOCKS);
    work_begin();
    ask(connection, BLOCK_SIZE, BULK_BLOCKS);
    work_end("tcp_bulk", BULK_BLOCKS * BLOCK_SIZE / KIB);

    make_round_trips(connection, WARM_ROUNDS);
    work_begin();
    make_round_trips(connection, TIMED_ROUNDS);
    work_end("tcp_round_trip", TIMED_ROUNDS);
}

void tcp_serve(void)
{
    bring_up("eth0", SERVER);
    serve_on(SERVER);
}

void tcp_measure(void)
{
    bring_up("eth0", CLIENT);
    measure_with(SERVER);
}

void tcp_measure_loopback(void)
{
    bring_up("lo", LOOPBACK);
    if (fork() == 0)
        serve_on(LOOPBACK);
    measure_with(LOOPBACK);
}

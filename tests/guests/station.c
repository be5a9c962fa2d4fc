/*
 * The guest of tests/system/test_uplink.py: the station 10.0.2.15 behind an emulator's NAT.
 *   (nothing)   pings the router with frames of every size, and powers off
 *   knock=PORT  also tries to open that TCP port of the host
 *   reach=PORT  instead sends a datagram and a SYN to that port at several addresses, and listens
 *   listen      tells of each TCP connection that comes for it
 *   flood       asks for the router's address without pause, so that the answers flood it too
 *   spin        only spins for a while, and needs no card
 */
#include "tests/guests/runtime/card.h"
#include "tests/guests/runtime/runtime.h"

#define VECTOR_CARD 0x40
#define PINGS       300 /* more than twice around the card's rings */
#define RETRY_US    100000
#define SPIN_US     1000000
#define FLOOD_BURST 64

#define big_16(value) __builtin_bswap16(value)

#define TYPE_IP  0x0800
#define TYPE_ARP 0x0806

#define ARP_ETHERNET 1
#define ARP_REQUEST  1
#define ARP_REPLY    2

#define IP_VERSION_AND_SIZE 0x45
#define IP_TIME_TO_LIVE     64
#define IP_ICMP             1
#define IP_TCP              6
#define IP_UDP              17
#define ICMP_ECHO           8
#define TCP_HEADER_WORDS    0x50
#define TCP_SYN             0x02
#define TCP_RST             0x04
#define DNS_PORT            53

/* In the wire's byte order. */
#define OWN_IP            0x0f02000aU
#define ROUTER_IP         0x0202000aU
#define RESOLVER_IP       0x0302000aU
#define LOOPBACK_IP       0x0100007fU
#define LOCAL_RESOLVER_IP 0x3500007fU /* 127.0.0.53 */
#define OUTSIDE_IP        0x010200c0U /* 192.0.2.1 */

struct arp {
    uint16_t hardware;
    uint16_t protocol;
    uint8_t hardware_size;
    uint8_t protocol_size;
    uint16_t operation;
    uint8_t sender[ETHERNET_ADDRESS_SIZE];
    uint32_t sender_ip;
    uint8_t target[ETHERNET_ADDRESS_SIZE];
    uint32_t target_ip;
} PACKED;

struct ip {
    uint8_t version_and_size;
    uint8_t service;
    uint16_t size;
    uint32_t fragment;
    uint8_t time_to_live;
    uint8_t protocol;
    uint16_t checksum;
    uint32_t source;
    uint32_t destination;
} PACKED;

struct ping {
    struct ip ip;
    uint8_t type;
    uint8_t code;
    uint16_t checksum;
    uint8_t data[];
} PACKED;

struct segment {
    struct ip ip;
    uint16_t source;
    uint16_t destination;
    uint64_t numbers;
    uint8_t header_words;
    uint8_t flags;
    uint16_t window;
    uint16_t checksum;
    uint16_t urgent;
} PACKED;

struct datagram {
    struct ip ip;
    uint16_t source;
    uint16_t destination;
    uint16_t size;
    uint16_t checksum;
    uint32_t addressee; /* as data */
} PACKED;

static struct card card;
static struct packet outgoing;
static uint8_t router[ETHERNET_ADDRESS_SIZE] = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff};

static bool has_type(const struct packet *packet, uint16_t type)
{
    return (packet->ethernet.type[0] << 8 | packet->ethernet.type[1]) == type;
}

static void *begin(uint16_t type)
{
    card_address(&outgoing, router, card.address);
    outgoing.ethernet.type[0] = (uint8_t)(type >> 8);
    outgoing.ethernet.type[1] = (uint8_t)type;
    return memset(outgoing.payload, 0, sizeof(outgoing.payload));
}

static void send(size_t size)
{
    card_send(&card, &outgoing, (uint32_t)(sizeof(struct ethernet_header) + size));
}

static void make_arp(uint16_t operation)
{
    struct arp *arp = begin(TYPE_ARP);

    *arp = (struct arp){.hardware = big_16(ARP_ETHERNET),
                        .protocol = big_16(TYPE_IP),
                        .hardware_size = ETHERNET_ADDRESS_SIZE,
                        .protocol_size = sizeof(arp->sender_ip),
                        .operation = big_16(operation),
                        .sender_ip = OWN_IP,
                        .target_ip = ROUTER_IP};
    memcpy(arp->sender, card.address, sizeof(arp->sender));
}

/* The uplink may come up later than this guest. The router learns this station meanwhile. */
static void find_router(void)
{
    const struct packet *packet;
    uint32_t size;

    make_arp(ARP_REQUEST);
    do {
        card_refill(&card);
        send(sizeof(struct arp));
        time_sleep(RETRY_US);
        packet = card_receive(&card, &size);
    } while (!packet || !has_type(packet, TYPE_ARP) ||
             ((const struct arp *)packet->payload)->operation != big_16(ARP_REPLY));
    memcpy(router, packet->ethernet.source, sizeof(router));
}

static uint16_t checksum(uint32_t sum, const void *data, size_t size)
{
    const uint8_t *bytes = data;

    for (size_t i = 0; i < size; i++)
        sum += (uint32_t)bytes[i] << i % 2 * 8;
    while (sum > UINT16_MAX)
        sum = (sum & UINT16_MAX) + (sum >> 16);
    return (uint16_t)~sum;
}

static void *begin_ip(uint32_t destination, uint8_t protocol, size_t size)
{
    struct ip *ip = begin(TYPE_IP);

    *ip = (struct ip){.version_and_size = IP_VERSION_AND_SIZE,
                      .size = big_16((uint16_t)size),
                      .time_to_live = IP_TIME_TO_LIVE,
                      .protocol = protocol,
                      .source = OWN_IP,
                      .destination = destination};
    ip->checksum = checksum(0, ip, sizeof(*ip));
    return ip;
}

/* Halts until a packet of that protocol comes. `*size` is without the Ethernet header. */
static const void *receive_ip(uint8_t protocol, uint32_t *size)
{
    for (;;) {
        const struct packet *packet;

        card_refill(&card);
        while (!(packet = card_receive(&card, size)))
            interrupts_wait();
        *size -= (uint32_t)sizeof(struct ethernet_header);
        if (has_type(packet, TYPE_IP) && ((const struct ip *)packet->payload)->protocol == protocol)
            return packet->payload;
    }
}

static bool ping(uint32_t size)
{
    struct ping *request = begin_ip(ROUTER_IP, IP_ICMP, size);
    const struct ping *answer;
    uint32_t answer_size;

    request->type = ICMP_ECHO;
    for (size_t i = 0; i < size - sizeof(*request); i++)
        request->data[i] = (uint8_t)(i * size + 1);
    request->checksum = checksum(0, &request->type, size - sizeof(struct ip));
    send(size);
    answer = receive_ip(IP_ICMP, &answer_size);
    return answer_size == size && !memcmp(answer->data, request->data, size - sizeof(*request));
}

static bool is_refused(uint32_t address, uint16_t port)
{
    const size_t tcp_size = sizeof(struct segment) - sizeof(struct ip);
    struct segment *request = begin_ip(address, IP_TCP, sizeof(*request));
    const struct segment *answer;
    uint32_t size;

    request->source = big_16(port);
    request->destination = big_16(port);
    request->header_words = TCP_HEADER_WORDS;
    request->flags = TCP_SYN;
    request->window = big_16(ETHERNET_MTU);
    /* The checksum also covers the two addresses, which lie just before the segment. */
    request->checksum = checksum(big_16(IP_TCP) + big_16(tcp_size),
                                 (uint8_t *)request + offsetof(struct ip, source),
                                 sizeof(*request) - offsetof(struct ip, source));
    send(sizeof(*request));
    do
        answer = receive_ip(IP_TCP, &size);
    while (answer->ip.source != address);
    return answer->flags & TCP_RST;
}

static void send_datagram(uint32_t address, uint16_t port)
{
    struct datagram *datagram = begin_ip(address, IP_UDP, sizeof(*datagram));

    datagram->source = big_16(port);
    datagram->destination = big_16(port);
    datagram->size = big_16(sizeof(*datagram) - sizeof(struct ip));
    datagram->addressee = address;
    send(sizeof(*datagram));
}

static void try(const char *name, uint32_t address, uint16_t port)
{
    send_datagram(address, port);
    print("%s, port %u: %s\n", name, port, is_refused(address, port) ? "refused" : "open");
}

static void reach(uint16_t port)
{
    try("router", ROUTER_IP, port);
    try("loopback", LOOPBACK_IP, port);
    try("local resolver", LOCAL_RESOLVER_IP, port);
    try("outside", OUTSIDE_IP, port);
}

static NORETURN void listen(void)
{
    for (;;) {
        uint32_t size;
        const struct segment *segment = receive_ip(IP_TCP, &size);

        if (segment->flags == TCP_SYN)
            print("a connection for port %u\n", big_16(segment->destination));
    }
}

static NORETURN void flood(void)
{
    make_arp(ARP_REQUEST);
    interrupts_enable();
    for (;;) {
        for (unsigned i = 0; i < FLOOD_BURST; i++)
            card_offer(&card, &outgoing, ETHERNET_MIN_FRAME);
        driver_ring(card.sending);
        for (unsigned i = 0; i < FLOOD_BURST; i++)
            driver_wait(card.sending);
    }
}

void guest_main(void)
{
    const uint32_t step = (ETHERNET_MTU - ETHERNET_MIN_FRAME) / PINGS;
    unsigned answered = 0;

    if (option_given("spin")) {
        time_delay(SPIN_US);
        return;
    }
    apic_enable(XAPIC);
    trap_set_handler(VECTOR_CARD, trap_acknowledge);
    if (!card_open(&card, 0))
        panic("there is no card");
    pci_route_msix(card.driver.slot, 1 + VIRTIO_NET_RECEIVEQ, VECTOR_CARD);
    find_router();
    print("ready\n");
    if (option_number("reach", 0)) {
        reach((uint16_t)option_number("reach", 0));
        reach(DNS_PORT);
        try("name server", RESOLVER_IP, DNS_PORT);
        listen();
    }
    if (option_given("listen"))
        listen();
    if (option_given("flood"))
        flood();
    for (uint32_t i = 0; i < PINGS; i++)
        answered += ping(ETHERNET_MTU - i * step);
    print("result answered=%u\n", answered);
    if (option_number("knock", 0))
        print("result refused=%u\n", is_refused(ROUTER_IP, (uint16_t)option_number("knock", 0)));
}

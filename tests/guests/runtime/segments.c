/* Builds a large TCP packet, and each of its segments the slow and plain way. */
#include "tests/guests/runtime/segments.h"

#include "lib/string.h"

#define IP_START     14
#define TCP_SIZE     20
#define PROTOCOL_TCP 6
#define IP_PROTOCOL  9
#define IP_CHECKSUM  10
#define TCP_OFFSET   12
#define TCP_CHECKSUM 16
#define TCP_FLAGS    13
#define TCP_ACK      0x10
#define TCP_PSH_FIN  0x09

/* Both wrap within a packet. */
#define FIRST_ID       0xfffe
#define FIRST_SEQUENCE 0xfffffc00

static void put(uint8_t *at, unsigned size, uint32_t value)
{
    for (; size-- > 0; value >>= 8)
        at[size] = (uint8_t)value;
}

uint16_t segments_sum(uint32_t sum, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        sum += i % 2 ? bytes[i] : bytes[i] << 8;
    while (sum >> 16)
        sum = (sum & UINT16_MAX) + (sum >> 16);
    return (uint16_t)sum;
}

static uint8_t tcp_start(const struct segments *packet)
{
    return IP_START + (packet->is_ipv6 ? 40 : 20);
}

/* Of the pseudo-header. Its two addresses end the IP header. */
static uint16_t pseudo_sum(const struct segments *packet, uint32_t length)
{
    size_t size = packet->is_ipv6 ? 32 : 8;

    return segments_sum(PROTOCOL_TCP + length, packet->bytes + tcp_start(packet) - size, size);
}

static void build(struct segments *packet, const uint8_t *source, const uint8_t *destination)
{
    uint8_t *ip = packet->bytes + IP_START;
    uint8_t *tcp = packet->bytes + tcp_start(packet);

    for (size_t i = 0; i < tcp_start(packet) + TCP_SIZE + packet->payload; i++)
        packet->bytes[i] = (uint8_t)(i * 131 + i / 256);
    memcpy(packet->bytes, destination, ETHERNET_ADDRESS_SIZE);
    memcpy(packet->bytes + ETHERNET_ADDRESS_SIZE, source, ETHERNET_ADDRESS_SIZE);
    put(ip - 2, 2, packet->is_ipv6 ? 0x86dd : 0x0800);
    ip[0] = packet->is_ipv6 ? 0x60 : 0x45;
    if (packet->is_ipv6) {
        put(ip + 4, 2, TCP_SIZE + packet->payload);
    } else {
        ip[IP_PROTOCOL] = PROTOCOL_TCP;
        put(ip + 4, 2, FIRST_ID);
        put(ip + IP_CHECKSUM, 2, 0);
    }
    put(tcp + 4, 4, FIRST_SEQUENCE);
    tcp[TCP_OFFSET] = TCP_SIZE / 4 << 4;
    tcp[TCP_FLAGS] = TCP_ACK | TCP_PSH_FIN;
    put(tcp + TCP_CHECKSUM, 2, pseudo_sum(packet, 0));
}

void segments_offer(struct segments *packet, struct nic *nic, const uint8_t *destination,
                    uint32_t cut)
{
    const uint32_t data = E1000_TX_DEXT | E1000_TX_DTYP_DATA | E1000_TX_TSE;
    uint8_t tcp = tcp_start(packet);

    build(packet, nic->address, destination);
    nic_offer(nic, &(struct e1000_context_descriptor){
                       .ip = {IP_START, IP_START + IP_CHECKSUM, tcp - 1},
                       .transport = {tcp, tcp + TCP_CHECKSUM, 0},
                       .command = packet->payload | E1000_TX_DEXT | E1000_TX_TSE | E1000_TX_TCP |
                                  (packet->is_ipv6 ? 0 : E1000_TX_IP),
                       .header_length = tcp + TCP_SIZE,
                       .mss = packet->mss,
                   });
    nic_offer(nic, &(struct e1000_transmit_descriptor){
                       .address = io_address_of(packet->bytes),
                       .command = data | cut,
                       .options = E1000_TX_TXSM | (packet->is_ipv6 ? 0 : E1000_TX_IXSM),
                   });
    nic_offer(nic, &(struct e1000_transmit_descriptor){
                       .address = io_address_of(packet->bytes + cut),
                       .command = data | E1000_TX_EOP | (tcp + TCP_SIZE + packet->payload - cut),
                   });
}

uint32_t segments_for_virtio(struct segments *packet, struct virtio_net_hdr *header,
                             const uint8_t *source, const uint8_t *destination)
{
    uint8_t tcp = tcp_start(packet);

    build(packet, source, destination);
    put(packet->bytes + tcp + TCP_CHECKSUM, 2, pseudo_sum(packet, TCP_SIZE + packet->payload));
    *header = (struct virtio_net_hdr){
        .flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
        .gso_type = packet->is_ipv6 ? VIRTIO_NET_HDR_GSO_TCPV6 : VIRTIO_NET_HDR_GSO_TCPV4,
        .hdr_len = tcp + TCP_SIZE,
        .gso_size = packet->mss,
        .csum_start = tcp,
        .csum_offset = TCP_CHECKSUM,
    };
    return tcp + TCP_SIZE + packet->payload;
}

unsigned segments_count(const struct segments *packet)
{
    return (packet->payload + packet->mss - 1) / packet->mss;
}

static void put_checksum(uint8_t *at, uint16_t sum)
{
    put(at, 2, sum == UINT16_MAX ? sum : ~(uint32_t)sum);
}

bool segments_match(const struct segments *packet, unsigned index, const uint8_t *frame,
                    uint32_t size)
{
    static uint8_t expected[ETHERNET_MAX_FRAME];
    uint32_t headers = tcp_start(packet) + TCP_SIZE;
    uint32_t before = index * packet->mss;
    uint32_t length = TCP_SIZE + (uint32_t)min_u64(packet->mss, packet->payload - before);
    uint8_t *ip = expected + IP_START;
    uint8_t *tcp = expected + tcp_start(packet);

    memset(expected, 0, ETHERNET_MIN_FRAME);
    memcpy(expected, packet->bytes, headers);
    memcpy(expected + headers, packet->bytes + headers + before, length - TCP_SIZE);
    if (packet->is_ipv6) {
        put(ip + 4, 2, length);
    } else {
        put(ip + 2, 2, 20 + length);
        put(ip + 4, 2, FIRST_ID + index);
        put_checksum(ip + IP_CHECKSUM, segments_sum(0, ip, 20));
    }
    put(tcp + 4, 4, FIRST_SEQUENCE + before);
    tcp[TCP_FLAGS] = TCP_ACK | (index + 1 == segments_count(packet) ? TCP_PSH_FIN : 0);
    put(tcp + TCP_CHECKSUM, 2, 0);
    put_checksum(tcp + TCP_CHECKSUM, segments_sum(pseudo_sum(packet, length), tcp, length));
    return size == max_u64(tcp_start(packet) + length, ETHERNET_MIN_FRAME) &&
           !memcmp(frame, expected, size);
}

/*
 * The partitions of tests/system/test_network.py. `echo`, `deaf` and `flood` are the neighbours,
 * and the one without a role checks what reaches whom. It has the cards of `enum own_card`,
 * and an 82540EM.
 */
#include "tests/guests/runtime/card.h"
#include "tests/guests/runtime/runtime.h"
#include "tests/guests/runtime/segments.h"

#define VECTOR_CARD 0x40
#define VECTOR_NIC  0x41
#define SMALL_FRAME 60
#define PINGS       100
#define UNHEARD     200 /* more than a deaf port has room for */
#define FLOOD_BURST 64

enum own_card {
    FIRST,
    SECOND,
    BRIDGE,
    ELSEWHERE, /* on another switch, with the address of SECOND */
    CARDS,
};

/* The first byte of a payload. */
enum tag {
    TAG_NONE,
    TAG_NOISE,
    TAG_PING,
    TAG_PROBE,
    TAG_END,
};

static const uint8_t echo[] = {2, 0, 0, 0, 0, 0xe};
static const uint8_t deaf[] = {2, 0, 0, 0, 0, 0xd};
static const uint8_t stopped[] = {2, 0, 0, 0, 0, 0xa};
static const uint8_t stranger[] = {2, 0, 0, 0, 0, 0xbb};
static const uint8_t everyone[] = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff};

static struct card cards[CARDS];
static struct packet outgoing;
static struct nic nic;
static volatile uint32_t nic_causes;

static void open_card(enum own_card which)
{
    if (!card_open(&cards[which], which))
        panic("there is no card %u", which);
    pci_route_msix(cards[which].driver.slot, 1 + VIRTIO_NET_RECEIVEQ, VECTOR_CARD);
}

static void send(enum own_card from, const uint8_t *source, const uint8_t *to, enum tag tag,
                 uint32_t size)
{
    card_address(&outgoing, to, source);
    outgoing.payload[0] = tag;
    card_send(&cards[from], &outgoing, size);
}

/* Halts until there is one, so a lost interrupt shows. */
static struct packet *receive(enum own_card which, uint32_t *size)
{
    struct packet *packet;

    card_refill(&cards[which]);
    while (!(packet = card_receive(&cards[which], size)))
        interrupts_wait();
    return packet;
}

/* Whether a card gets a frame. Frames keep their order, so a second one shows that it will not. */
static bool reaches(enum own_card from, const uint8_t *source, const uint8_t *to,
                    enum own_card observer)
{
    bool seen = false;
    uint32_t size;
    uint8_t tag;

    outgoing.payload[1]++;
    send(from, source, to, TAG_PROBE, SMALL_FRAME);
    send(from, cards[from].address, cards[observer].address, TAG_END, SMALL_FRAME);
    do {
        const struct packet *packet = receive(observer, &size);

        tag = packet->payload[0];
        seen |= tag == TAG_PROBE && packet->payload[1] == outgoing.payload[1];
    } while (tag != TAG_END);
    return seen;
}

static void check_forwarding(void)
{
    const uint8_t *first = cards[FIRST].address;
    const uint8_t *second = cards[SECOND].address;

    check(reaches(FIRST, first, second, SECOND), "switch: a frame reaches its destination");
    check(!reaches(FIRST, first, second, BRIDGE), "switch: and nobody else");
    check(reaches(FIRST, first, everyone, SECOND), "switch: a broadcast reaches a card");
    check(reaches(FIRST, first, everyone, BRIDGE), "switch: and a bridge");
    check(!reaches(FIRST, first, stranger, SECOND), "switch: an unknown address is not a card's");
    check(reaches(FIRST, first, stranger, BRIDGE), "switch: it may be behind a bridge");
}

static void check_sources(void)
{
    const uint8_t *second = cards[SECOND].address;

    check(!reaches(FIRST, stranger, second, SECOND), "source: a card has only its own");
    check(reaches(BRIDGE, stranger, second, SECOND), "source: a bridge has others");
    check(!reaches(BRIDGE, second, everyone, FIRST), "source: but not a card's");
    check(!reaches(BRIDGE, stopped, everyone, FIRST), "source: nor a stopped partition's");
    check(!reaches(FIRST, cards[FIRST].address, second, BRIDGE), "source: so it takes no frames");
}

static void check_isolation(void)
{
    uint32_t size;
    uint8_t tag;

    check(!memcmp(cards[ELSEWHERE].address, cards[SECOND].address, ETHERNET_ADDRESS_SIZE),
          "isolation: two switches can have the same address");
    send(ELSEWHERE, cards[ELSEWHERE].address, everyone, TAG_NOISE, SMALL_FRAME);
    send(FIRST, cards[FIRST].address, cards[SECOND].address, TAG_END, SMALL_FRAME);
    do
        tag = receive(SECOND, &size)->payload[0];
    while (tag == TAG_PROBE);
    check(tag == TAG_END && !card_receive(&cards[SECOND], &size) &&
              !card_receive(&cards[ELSEWHERE], &size),
          "isolation: no frame crosses between them");
}

static bool ping(uint32_t size)
{
    const struct packet *answer;
    uint32_t answer_size;

    for (size_t i = 0; i < sizeof(outgoing.payload); i++)
        outgoing.payload[i] = (uint8_t)(i * size);
    send(FIRST, cards[FIRST].address, echo, TAG_PING, size);
    answer = receive(FIRST, &answer_size);
    return answer_size == size && !memcmp(answer->ethernet.source, echo, sizeof(echo)) &&
           !memcmp(answer->payload, outgoing.payload, size - sizeof(struct ethernet_header));
}

static void check_neighbours(void)
{
    unsigned answered = 0;

    for (unsigned i = 0; i < UNHEARD; i++)
        send(FIRST, cards[FIRST].address, deaf, TAG_NOISE, SMALL_FRAME);
    for (uint32_t i = 0; i < PINGS; i++)
        answered += ping((uint32_t)ETHERNET_MAX_FRAME - i * (uint32_t)(ETHERNET_MTU / PINGS));
    check_equal(answered, PINGS, "neighbours: a flooded one answers all, beside a deaf one");
    open_card(FIRST);
    check(ping(SMALL_FRAME), "neighbours: also after a reset");
}

static void take_causes(struct trap_frame *frame)
{
    nic_causes |= nic_read(&nic, E1000_ICR);
    trap_acknowledge(frame);
}

static bool ping_by_e1000(void)
{
    static uint8_t answer[NIC_BUFFER];

    card_address(&outgoing, echo, nic.address);
    outgoing.payload[0] = TAG_PING;
    nic_send(&nic, &outgoing.ethernet, ETHERNET_MAX_FRAME);
    while (!(nic_causes & E1000_RXT0))
        interrupts_wait();
    return nic_receive(&nic, answer).length == ETHERNET_MAX_FRAME &&
           !memcmp(answer + sizeof(struct ethernet_header), outgoing.payload,
                   sizeof(outgoing.payload));
}

static unsigned count_right_segments(struct segments *large)
{
    unsigned right = 0;

    segments_offer(large, &nic, cards[SECOND].address, SMALL_FRAME);
    nic_flush(&nic);
    for (unsigned i = 0; i < segments_count(large); i++) {
        uint32_t size;
        const struct packet *packet = receive(SECOND, &size);

        right += segments_match(large, i, (const uint8_t *)&packet->ethernet, size);
    }
    return right;
}

static void check_e1000(void)
{
    static struct segments large = {.payload = 30000, .mss = 1448};
    struct io_place ports;

    if (!check(nic_open(&nic), "e1000: is there"))
        return;
    ports = pci_place(nic.slot, E1000_IO_BAR, 0);
    io_write(ports, E1000_IOADDR, 4, E1000_STATUS);
    check(io_read(ports, E1000_IODATA, 4) & E1000_STATUS_LU, "e1000: its ports show a link");
    check_equal(nic_read_microwire(&nic, 0), nic.address[0] | nic.address[1] << 8,
                "e1000: its EEPROM has its address");
    trap_set_handler(VECTOR_NIC, take_causes);
    ioapic_write(IOAPIC_REDTBL + 2 * pci_read(nic.slot, PCI_INTERRUPT_LINE, 1),
                 VECTOR_NIC | APIC_LEVEL_TRIGGERED);
    nic_write(&nic, E1000_IMS, E1000_RXT0);
    check(ping_by_e1000(), "e1000: a neighbour's answer interrupts");
    open_card(SECOND);
    check_equal(count_right_segments(&large), segments_count(&large), "e1000: cuts TCP segments");
}

static NORETURN void answer_pings(void)
{
    for (;;) {
        uint32_t size;
        const struct packet *packet = receive(FIRST, &size);

        if (packet->payload[0] != TAG_PING)
            continue;
        outgoing = *packet;
        send(FIRST, cards[FIRST].address, packet->ethernet.source, TAG_PING, size);
    }
}

static NORETURN void flood(void)
{
    struct card *card = &cards[FIRST];

    card_address(&outgoing, echo, card->address);
    outgoing.payload[0] = TAG_NOISE;
    interrupts_enable();
    for (;;) {
        for (unsigned i = 0; i < FLOOD_BURST; i++)
            card_offer(card, &outgoing, SMALL_FRAME);
        driver_ring(card->sending);
        for (unsigned i = 0; i < FLOOD_BURST; i++)
            driver_wait(card->sending);
    }
}

void guest_main(void)
{
    apic_enable(XAPIC);
    trap_set_handler(VECTOR_CARD, trap_acknowledge);
    open_card(FIRST);
    print("ready\n");
    if (option_given("echo"))
        answer_pings();
    if (option_given("flood"))
        flood();
    while (option_given("deaf"))
        interrupts_wait();

    for (enum own_card which = SECOND; which < CARDS; which++)
        open_card(which);
    check_forwarding();
    check_sources();
    check_isolation();
    check_neighbours();
    check_e1000();
}

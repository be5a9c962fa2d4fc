/*
 * Three network cards on a switch. The first card's driver also spoils its queues. The others must
 * stay whole, and get only frames that are theirs, from a source that the sender may use. A frame
 * that asks for an offload must be fit for it, even if the first card's model is the rogue.
 */
#include "guest-loader/net/address.h"
#include "lib/ip_bits.h"
#include "lib/string.h"
#include "tests/fuzz/fuzz.h"
#include "tests/guests/runtime/segments.h"
#include "tests/unit/net/fake_lan.h"

#define ROGUE      0
#define SIZE_BITS  11
#define MAX_BURST  200
#define STRANGERS  0x0600 /* with any last byte */
#define SMALL_SIZE 60
#define LARGE_BITS 17
#define LEAST_MSS  100
#define TYPE       offsetof(struct ethernet_header, type)

/* The first page holds nothing, so what the rogue has the device write there harms no driver. */
#define SCRATCH_BITS 11

static struct segments *large;

static uint64_t pick_address(void)
{
    uint64_t last_byte = (uint64_t)fuzz_byte() << 40;
    uint64_t choices[] = {lan.ports[fuzz_below(LAN_CARDS)].address, last_byte | STRANGERS,
                          last_byte | ADDRESS_GROUP, 0};

    return FUZZ_PICK(choices);
}

/* The sender signs the frame in its type field. */
static void send(unsigned from, uint64_t source, uint64_t destination, uint32_t size,
                 unsigned count)
{
    struct card *card = &lan.cards[from];
    struct virtq_used_elem used;

    card_address(lan.packet, (uint8_t *)&destination, (uint8_t *)&source);
    lan.packet->ethernet.type[0] = (uint8_t)from;
    for (unsigned i = 0; i < count; i++)
        card_offer(card, lan.packet, size);
    driver_ring(card->sending);
    fake_guest_settle();
    for (unsigned i = 0; i < count && from != ROGUE; i++)
        REQUIRE(driver_take(card->sending, &used));
}

static void check_frame(unsigned receiver, const struct ethernet_header *header)
{
    uint64_t destination = address_of(header->destination);
    uint64_t source = address_of(header->source);
    /* The rogue can send any bytes, and so any signature. */
    unsigned sender = source == lan.ports[ROGUE].address ? ROGUE : header->type[0];

    REQUIRE(sender != receiver);
    REQUIRE(source == lan.ports[sender].address ||
            (sender == LAN_BRIDGE && (uint32_t)source == STRANGERS));
    REQUIRE(destination == lan.ports[receiver].address || destination & ADDRESS_GROUP ||
            (receiver == LAN_BRIDGE && (!destination || (uint32_t)destination == STRANGERS)));
}

static void check_offload(const struct card *card, const struct lan_arrival *arrival)
{
    const struct virtio_net_hdr *header = &arrival->header;

    if (arrival->size <= ETHERNET_MAX_FRAME) {
        REQUIRE(!memcmp(header, &(struct virtio_net_hdr){.num_buffers = 1}, sizeof(*header)));
        return;
    }
    REQUIRE(card->driver.features & VIRTIO_NET_F_GUEST_TSO4);
    REQUIRE(header->flags == VIRTIO_NET_HDR_F_NEEDS_CSUM && header->csum_offset == TCP_CHECKSUM);
    REQUIRE(header->gso_type == VIRTIO_NET_HDR_GSO_TCPV4 ||
            header->gso_type == VIRTIO_NET_HDR_GSO_TCPV6);
    REQUIRE(header->gso_size >= LARGE_LEAST_MSS &&
            header->hdr_len + header->gso_size <= ETHERNET_MAX_FRAME &&
            header->csum_start + TCP_HEADER_SIZE <= header->hdr_len);
}

static unsigned drain(unsigned receiver)
{
    static struct lan_arrival arrival;
    unsigned count = 0;

    for (; fake_lan_receive(receiver, &arrival); count++) {
        REQUIRE(arrival.size >= sizeof(struct ethernet_header));
        check_frame(receiver, (const struct ethernet_header *)arrival.bytes);
        check_offload(&lan.cards[receiver], &arrival);
    }
    return count;
}

/* A proper large frame, with a few bytes of its headers spoilt. Returns its size. */
static uint32_t build_large(struct virtio_net_hdr *header)
{
    uint64_t destination = pick_address();
    uint32_t size;

    large->is_ipv6 = fuzz_flag();
    large->payload = fuzz_below(SEGMENTS_MAX_PAYLOAD);
    large->mss = (uint16_t)(LEAST_MSS + fuzz_below(ETHERNET_MTU));
    size = segments_for_virtio(large, header, lan.cards[ROGUE].address, (uint8_t *)&destination);
    for (unsigned left = fuzz_below(4); left > 0; left--) {
        if (fuzz_flag())
            ((uint8_t *)header)[fuzz_below(sizeof(*header))] = fuzz_byte();
        else
            large->bytes[TYPE + fuzz_below(SEGMENTS_MAX_HEADERS)] = fuzz_byte();
    }
    return fuzz_flag() ? size : (uint32_t)fuzz_magnitude(LARGE_BITS);
}

static void send_large(void)
{
    struct virtio_net_hdr *header = &lan.packet->virtio;
    uint32_t size = build_large(header);
    struct driver_buffer buffers[] = {{header, sizeof(*header), false},
                                      {large->bytes, size, false}};
    struct net_frame *unchecked = &lan.links[ROGUE].outbox[OUTBOX_FRAMES];

    REQUIRE(card_open(&lan.cards[ROGUE], ROGUE));
    if (lan.links[ROGUE].inbox->growth && fuzz_flag()) {
        *unchecked = (struct net_frame){.size = size, .header = *header};
        memcpy(frame_bytes(unchecked), large->bytes, sizeof(large->bytes));
        card_link_send_large(&lan.links[ROGUE]);
    } else {
        driver_submit(lan.cards[ROGUE].sending, buffers, ARRAY_SIZE(buffers));
    }
    fake_guest_settle();
    *header = (struct virtio_net_hdr){0};
}

static void spoil_queue(void)
{
    struct driver_queue *queue =
        fuzz_flag() ? lan.cards[ROGUE].receiving : lan.cards[ROGUE].sending;
    uint16_t head = (uint16_t)fuzz_below(queue->size);

    queue->descriptors[head] = (struct virtq_desc){
        .addr = fuzz_magnitude(SCRATCH_BITS) + (fuzz_flag() ? 0 : FAKE_GUEST_RAM),
        .len = (uint32_t)fuzz_magnitude(32),
        .flags = (uint16_t)fuzz_below(2 * VIRTQ_DESC_F_INDIRECT),
        .next = fuzz_byte(),
    };
    driver_offer(queue, head);
    queue->available.idx += (uint16_t)fuzz_magnitude(fuzz_flag() ? 16 : 0);
    io_write(queue->doorbell, 0, 2, queue->number);
    fake_guest_settle();
}

static void send_anything(unsigned from)
{
    uint64_t source = fuzz_flag() ? pick_address() : lan.ports[from].address;
    uint64_t destination = pick_address();
    uint32_t size = (uint32_t)fuzz_magnitude(SIZE_BITS);

    /* It takes no descriptors back, since it may have spoilt them. */
    if (from == ROGUE)
        REQUIRE(card_open(&lan.cards[ROGUE], ROGUE));
    send(from, source, destination, size, fuzz_flag() ? fuzz_below(MAX_BURST) : 1);
}

void fuzz_run(void)
{
    if (fuzz_flag())
        fake_lan_init_grown();
    else
        fake_lan_init();
    large = memory_allocate(sizeof(*large));
    while (fuzz_has_more()) {
        unsigned card = fuzz_below(LAN_CARDS);

        switch (fuzz_below(5)) {
        case 0:
            lan.cards[card].features = fuzz_flag() ? UINT64_MAX : UINT64_MAX << fuzz_below(16);
            REQUIRE(card_open(&lan.cards[card], card));
            break;
        case 1:
            if (card == ROGUE)
                spoil_queue();
            else
                drain(card);
            break;
        case 2:
            send_large();
            break;
        default:
            send_anything(card);
        }
    }
    drain(LAN_BRIDGE);
    send(1, lan.ports[1].address, lan.ports[LAN_BRIDGE].address, SMALL_SIZE, 1);
    REQUIRE(drain(LAN_BRIDGE) == 1);
}

/*
 * Three network cards on a switch. The first card's driver also spoils its queues. The others must
 * stay whole, and get only frames that are theirs, from a source that the sender may use.
 */
#include "guest-loader/net/address.h"
#include "lib/string.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/net/fake_lan.h"

#define ROGUE      0
#define SIZE_BITS  11
#define MAX_BURST  200
#define STRANGERS  0x0600 /* with any last byte */
#define SMALL_SIZE 60

/* The first page holds nothing, so what the rogue has the device write there harms no driver. */
#define SCRATCH_BITS 11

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

static unsigned drain(unsigned receiver)
{
    struct card *card = &lan.cards[receiver];
    const struct packet *packet;
    unsigned count = 0;
    uint32_t size;

    for (; (packet = card_receive(card, &size)); count++) {
        REQUIRE(size >= sizeof(struct ethernet_header) && size <= ETHERNET_MAX_FRAME);
        check_frame(receiver, &packet->ethernet);
        card_refill(card);
        fake_guest_settle();
    }
    return count;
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
    fake_lan_init();
    while (fuzz_has_more()) {
        unsigned card = fuzz_below(LAN_CARDS);

        switch (fuzz_below(4)) {
        case 0:
            REQUIRE(card_open(&lan.cards[card], card));
            break;
        case 1:
            if (card == ROGUE)
                spoil_queue();
            else
                drain(card);
            break;
        default:
            send_anything(card);
        }
    }
    drain(LAN_BRIDGE);
    send(1, lan.ports[1].address, lan.ports[LAN_BRIDGE].address, SMALL_SIZE, 1);
    REQUIRE(drain(LAN_BRIDGE) == 1);
}

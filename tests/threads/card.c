/* What the network device needs of its model's runtime, and the switch of the loader's. */
#include "tests/threads/card.h"

#include "device-model/runtime/guest.h"
#include "device-model/virtio/net.h"
#include "guest-loader/net/card_link.h"
#include "guest-loader/runtime/hypercall.h"
#include "lib/atomic.h"
#include "lib/string.h"
#include "tests/threads/partitions.h"

static struct net_switch network;

/* Its clock has no rate, so the interrupt for sent frames is due at once. */
static struct board_page page;

static struct card {
    struct net device;
    struct pc pc;
    struct port port;
    struct card_link link;
    struct inbox inbox;
    struct net_frame outbox[OUTBOX_FRAMES];
} cards[1 + CARD_COUNT];

void virtio_plug(struct virtio *virtio, const struct virtio_type *type, uint64_t features,
                 const void *config, size_t config_size)
{
    virtio->type = type;
    virtio->state.accepted = VIRTIO_F_EVENT_IDX;
    for (unsigned i = 0; i < type->queue_count; i++)
        virtio->state.queues[i] = (struct virtq){
            .descriptors = CARD_QUEUE_AT(i),
            .available = CARD_QUEUE_AT(i) + offsetof(struct card_queue, available),
            .used = CARD_QUEUE_AT(i) + offsetof(struct card_queue, used),
            .size = CARD_QUEUE_SIZE,
            .enabled = true,
        };
}

void virtio_break(struct virtio *virtio, const char *reason)
{
    machine_fail("the network device has broken: %s", reason);
}

/* clang-format off */
bool virtio_work(struct device *device) { abort(); }
void virtio_drive(struct device *device, struct pc_outputs *outputs) { abort(); }
bool virtio_settle(struct device *device) { abort(); }
void virtio_save(struct device *device, struct board_image *board) { abort(); }
const char *virtio_check(struct device *device, struct board_image *board) { abort(); }
void virtio_load(struct device *device, const struct board_image *board) { abort(); }
/* clang-format on */

void card_plug(uint64_t id)
{
    struct card *card = &cards[id];
    struct board_device description = {
        .card = {.inbox = (uintptr_t)&card->inbox, .outbox = (uintptr_t)card->outbox},
    };

    card->port.address = card_address(id);
    card->link = (struct card_link){.port = &card->port, &card->inbox, card->outbox};
    switch_plug(&network, &card->port);
    card->pc.page = &page;
    card->device.virtio.device.pc = &card->pc;
    net_type.reset(&card->device.virtio.device, &description);
}

/* As on x86, an index is read and written in one access, and in order with the rest. */
bool guest_read(uint64_t address, void *to, size_t size)
{
    if (size == sizeof(uint16_t))
        *(uint16_t *)to = atomic_get((uint16_t *)guest_ram(address));
    else
        memcpy(to, guest_ram(address), size);
    return true;
}

bool guest_write(uint64_t address, const void *from, size_t size)
{
    if (size == sizeof(uint16_t))
        atomic_set((uint16_t *)guest_ram(address), *(const uint16_t *)from);
    else
        memcpy(guest_ram(address), from, size);
    return true;
}

int64_t model_call(uint64_t number, uint64_t first, uint64_t second, uint64_t third,
                   uint64_t fourth)
{
    return CALL(number, first, second, third, fourth);
}

void hypercall_post_work(uint32_t id, unsigned vcpu)
{
    REQUIRE(CALL(EPHOR_CALL_WORK_POST, id, vcpu) == 0);
}

/* As the doorbell in device-model/virtio/transport.c, and virtio_work(). */
bool card_model(struct ephor_request *request)
{
    struct virtio *virtio = &cards[guest_partition_id()].device.virtio;
    bool more;

    if (request->space == EPHOR_SPACE_WORK && request->vcpu == CARD_DRIVER_VCPU)
        partitions_send_msi(CARD_DRIVER_VCPU, TICK_VECTOR);
    if (request->space == EPHOR_SPACE_PORT)
        virtio->state.queues[request->address].idle = false;
    more = virtio->type->serve(virtio);
    for (unsigned i = 0; i < VIRTIO_NET_QUEUES; i++) {
        if (virtio->state.queues[i].owes_interrupt)
            partitions_send_msi(CARD_DRIVER_VCPU, CARD_VECTOR);
        virtio->state.queues[i].owes_interrupt = false;
    }
    return more;
}

int64_t card_service(const struct ephor_service_request *request)
{
    struct card_link *link = &cards[request->partition].link;
    const uint64_t *arguments = request->arguments;

    switch (request->number) {
    case BOARD_CALL_CARD_SEND:
        return card_link_send(link, arguments[1], arguments[2]);
    case BOARD_CALL_CARD_TAKE:
        return card_link_take(link, arguments[1], arguments[2], arguments[3]);
    case BOARD_CALL_CARD_LINK:
        card_link_set(link, arguments[1], arguments[2], request->partition);
        return 0;
    default:
        return partitions_service(request);
    }
}

/*
 * A device model that makes any calls to the loader, and scribbles on all memory that it can write.
 * Its transfers stay within its disk, its frames come from its own address, and nothing that it
 * does reaches beyond its own partition.
 */
#include <stdlib.h>

#include <string.h>

#include "guest-loader/disk/disk_state.h"
#include "guest-loader/model/calls.h"
#include "guest-loader/net/address.h"
#include "guest-loader/runtime/claim.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/selftest.h"
#include "tests/fuzz/fuzz.h"

#define ID           5
#define VCPUS        2
#define SLOTS        3
#define NEIGHBOURS   (2 * SWITCH_FLOOD_PORTS + 1) /* so that a flood outlasts a step */
#define OWN_ADDRESS  0x02
#define OWN_CID      9
#define EXTENT_START MIB
#define EXTENT_SIZE  (256 * KIB)
#define TEXT_ADDRESS 0x1234
#define BAR_SIZE     64

static struct board board;
static struct board_report last_report;
static unsigned notices;
static struct board_display display;

static struct queue drive_queue = {.interrupt = 1};
static struct catalog_drive drive = {.queue = &drive_queue};
static struct disk disk;
static uint8_t buffers[DISK_TRANSFERS][DISK_TRANSFER_SIZE];
static bool on_drive[DISK_TRANSFERS];
static uint64_t lists[DISK_TRANSFERS][DISK_DIRECT_PAGES];
static unsigned pinned[DISK_TRANSFERS];

static struct net_switch network;
static struct port ports[1 + NEIGHBOURS]; /* its own is the first */
static struct inbox *inboxes[1 + NEIGHBOURS];
static struct net_frame *outbox;
static struct card_link link;

/* Its region and its link, at position and slot 0, each lead to the first neighbour. */
static struct doorbell doorbell;
static uint32_t neighbour_rung;
static struct lane lanes[EPHOR_MAX_LINKS];
static struct lane neighbour_lane;
static struct lanes_end neighbour_end;
static struct lane_message message;

static struct pci_function real_function;

bool queue_submit(struct queue *queue, struct queue_request *request)
{
    const struct drive_command *command = &request->command;
    size_t transfer = container_of(request, struct disk_transfer, request) - disk.transfers;

    (void)queue;
    REQUIRE(!on_drive[transfer] && (!command->pages || command->pages == lists[transfer]));
    REQUIRE(command->pages ? command->size == pinned[transfer] * PAGE_SIZE
                           : command->size <= DISK_TRANSFER_SIZE);
    REQUIRE(command->operation != DRIVE_WRITE || disk.mode == CONFIG_DISK_PERSISTENT);
    if (command->operation != DRIVE_FLUSH)
        REQUIRE(command->offset >= EXTENT_START &&
                command->offset + command->size <= EXTENT_START + EXTENT_SIZE);
    on_drive[transfer] = true;
    request->result = DISK_BUSY;
    return false;
}

unsigned disk_pin(uint32_t id, uint64_t *pages, unsigned count)
{
    size_t transfer = (size_t)(pages - lists[0]) / DISK_DIRECT_PAGES;

    REQUIRE(id == ID && count <= DISK_DIRECT_PAGES && !pinned[transfer]);
    pinned[transfer] = fuzz_below(4) ? count : fuzz_below(count);
    return pinned[transfer];
}

void disk_unpin(uint32_t id, uint64_t *pages, unsigned count)
{
    size_t transfer = (size_t)(pages - lists[0]) / DISK_DIRECT_PAGES;

    REQUIRE(id == ID && count == pinned[transfer] && !on_drive[transfer]);
    pinned[transfer] = 0;
}

static void end_transfer(unsigned transfer)
{
    struct queue_request *request = &disk.transfers[transfer].request;

    if (!on_drive[transfer])
        return;
    on_drive[transfer] = false;
    request->let_go(request);
    request->result = fuzz_flag() ? DISK_DONE : DISK_FAILED;
    request->ended(request);
}

static uint32_t config_read(struct pci_function *function, unsigned offset, unsigned size)
{
    REQUIRE(function == &real_function && offset < PCI_EXTENDED_CONFIG_SIZE);
    REQUIRE(size > 0 && offset % 4 + size <= 4);
    return 0;
}

static void config_write(struct pci_function *function, unsigned offset, unsigned size,
                         uint32_t value)
{
    config_read(function, offset, size);
    REQUIRE(value <= byte_mask(size));
}

static uint64_t bar_read(struct pci_function *function, unsigned bar, uint64_t offset,
                         unsigned size)
{
    REQUIRE(function == &real_function && bar == 0 && offset < BAR_SIZE);
    REQUIRE(size >= 1 && size <= sizeof(uint64_t) && offset + size <= BAR_SIZE);
    return 0;
}

static void bar_write(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size,
                      uint64_t value)
{
    bar_read(function, bar, offset, size);
    REQUIRE(value <= byte_mask(size));
}

static void make_disk(void)
{
    static const enum config_disk_mode modes[] = {CONFIG_DISK_PERSISTENT, CONFIG_DISK_READONLY,
                                                  CONFIG_DISK_VOLATILE};

    drive.drive.caches = true;
    disk = (struct disk){
        .geometry = {EXTENT_SIZE, fuzz_flag() ? PAGE_SIZE : OVERLAY_SECTOR, .is_direct = true},
        .pages = lists,
        .mode = FUZZ_PICK(modes),
        .id = ID,
        .extent = {.drive = &drive, .offset = EXTENT_START, .size = EXTENT_SIZE},
    };
    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        disk.transfers[i].buffer.data = buffers[i];
    memset(on_drive, 0, sizeof(on_drive));
    memset(pinned, 0, sizeof(pinned));
    overlay_init(&disk.overlay, EXTENT_SIZE);
    disk_init_transfers(&disk);
}

static void make_network(void)
{
    memset(&network, 0, sizeof(network));
    for (unsigned i = 0; i < ARRAY_SIZE(ports); i++) {
        unsigned growth = fuzz_flag();

        inboxes[i] = realloc(inboxes[i], inbox_size(growth));
        memset(inboxes[i], 0, offsetof(struct inbox, frames));
        inboxes[i]->growth = growth;
        ports[i] = (struct port){.address = (uint64_t)i << 40 | OWN_ADDRESS};
        switch_plug(&network, &ports[i]);
        if (i > 0) {
            ports[i].takes_large = growth;
            switch_port_up(&ports[i], inboxes[i], ID + i);
        }
    }
    free(outbox);
    outbox = calloc(1, outbox_size(inboxes[0]->growth));
    link = (struct card_link){&ports[0], inboxes[0], outbox};
}

static void make_peers(void)
{
    neighbour_rung = 0;
    doorbell.listeners[1] = (struct doorbell_listener){&neighbour_rung, 1, ID + 1};
    board.regions[0] = (struct doorbell_use){&doorbell, {.may_ring = fuzz_flag()}};
    lanes[0].written = lanes[0].taken = 0;
    neighbour_lane.written = neighbour_lane.taken = 0;
    neighbour_lane.peer = OWN_CID;
    neighbour_end =
        (struct lanes_end){ID + 1, &neighbour_lane, &message, .far[0].end = &board.lanes};
    if (fuzz_flag())
        board.lanes = (struct lanes_end){ID, lanes, &message, .far[0].end = &neighbour_end};
}

static void make_board(void)
{
    static const struct pci_operations operations = {config_read, config_write, bar_read, bar_write,
                                                     NULL};

    make_disk();
    make_network();
    board = (struct board){
        .id = ID,
        .vcpus = VCPUS,
        .slot_count = SLOTS,
        .disks = {&disk},
        .disk_count = 1,
        .cards = &link,
        .card_count = 1,
        .has_balloon = fuzz_flag(),
        .display = fuzz_flag() ? &display : NULL,
        .video_address = VIDEO_MEMORY_HOME,
    };
    make_peers();
    pci_bus_init(&board.real.bus, 4 * GIB, 8 * GIB);
    pci_bus_skip(&board.real.bus, SLOTS, 0, 0);
    real_function = (struct pci_function){&operations, .header.bars[0].size = BAR_SIZE};
    REQUIRE(pci_bus_plug(&board.real.bus, &real_function));
    last_report = board.report;
    notices = 0;
}

static uint64_t pick_argument(void)
{
    switch (fuzz_below(8)) {
    case 0:
        return ~fuzz_magnitude(64);
    case 1:
        return fuzz_magnitude(64);
    case 2:
        return fuzz_flag() ? fuzz_magnitude(10) * OVERLAY_SECTOR : fuzz_magnitude(8) * PAGE_SIZE;
    case 3:
        return fuzz_below(DISK_TRANSFERS + 1) << 8 | fuzz_below(4) |
               (fuzz_flag() ? DISK_DIRECT : 0);
    case 4:
        return fuzz_flag() ? TEXT_ADDRESS
                           : real_function.header.bars[0].address + fuzz_below(2 * BAR_SIZE);
    default:
        return fuzz_magnitude(5);
    }
}

static void call(void)
{
    struct ephor_service_request request = {
        .number = BOARD_CALL_DISK_START + fuzz_below(24),
        .partition = ID,
        .vcpu = fuzz_below(VCPUS),
    };

    for (size_t i = 0; i < ARRAY_SIZE(request.arguments); i++)
        request.arguments[i] = pick_argument();
    board_serve(&board, &request);
}

static void scribble_on_frames(void)
{
    static const uint64_t addresses[] = {OWN_ADDRESS, OWN_ADDRESS, BIT(40) | OWN_ADDRESS,
                                         UINT64_MAX};
    uint64_t destination = FUZZ_PICK(addresses);
    uint64_t source = FUZZ_PICK(addresses);
    uint32_t size = (uint32_t)fuzz_magnitude(fuzz_flag() ? 32 : fuzz_flag() ? 17 : 11);
    unsigned places = OUTBOX_FRAMES + (inboxes[0]->growth > 0);

    for (struct net_frame *frame = outbox; frame < outbox + places; frame++) {
        struct ethernet_header *header = (struct ethernet_header *)frame->bytes;

        frame->size = size;
        frame->sender = UINT32_MAX;
        memset(&frame->header, UINT8_MAX, sizeof(frame->header));
        memcpy(header->destination, &destination, sizeof(header->destination));
        memcpy(header->source, &source, sizeof(header->source));
    }
}

static void get_frame_from_neighbour(void)
{
    struct net_frame frame = {.size = sizeof(struct ethernet_header)};
    struct ethernet_header *header = (struct ethernet_header *)frame.bytes;

    memcpy(header->destination, &ports[0].address, sizeof(header->destination));
    memcpy(header->source, &ports[1].address, sizeof(header->source));
    switch_send(&ports[1], &frame, 0);
}

static void check_neighbours(void)
{
    static const struct virtio_net_hdr plain = {.num_buffers = 1};

    for (unsigned i = 1; i < ARRAY_SIZE(inboxes); i++) {
        for (struct inbox *inbox = inboxes[i]; inbox->count; inbox_remove(inbox, 1)) {
            const struct net_frame *frame = inbox_at(inbox, 0);
            const struct ethernet_header *header = (const void *)frame->bytes;

            REQUIRE(frame->size >= sizeof(*header) &&
                    frame->size <= (ports[i].takes_large ? LARGE_FRAME_MAX : ETHERNET_MAX_FRAME));
            REQUIRE(frame->sender == ID && address_of(header->source) == OWN_ADDRESS);
            REQUIRE(frame_is_large(frame) || memcmp(&frame->header, &plain, sizeof(plain)) == 0);
        }
    }
    REQUIRE(inboxes[0]->used <= inbox_places(inboxes[0]));
}

static void check_peers(void)
{
    REQUIRE(board.regions[0].description.may_ring || !neighbour_rung);
    REQUIRE(lanes[0].written - lanes[0].taken <= LANE_PACKETS);
    REQUIRE(neighbour_lane.written <= LANE_PACKETS);
    for (uint32_t i = 0; i < neighbour_lane.written; i++)
        REQUIRE(neighbour_lane.packets[i].peer == OWN_CID &&
                neighbour_lane.packets[i].size <= LANE_DATA_SIZE);
}

static void check_report(void)
{
    const struct board_report *report = &board.report;

    REQUIRE(report->power <= BOARD_RESETTING && report->panic_vcpu < VCPUS);
    REQUIRE(last_report.power == BOARD_ON || report->power == last_report.power);
    REQUIRE(!(last_report.panics & ~report->panics) && report->panics <= PVPANIC_EVENTS);
    /* One for each broken device, each kind of panic, and the end of the power. */
    REQUIRE(notices <= SLOTS + 1 + (unsigned)__builtin_popcount(PVPANIC_EVENTS) + 1);
    last_report = *report;
}

void fuzz_run(void)
{
    make_board();
    while (fuzz_has_more()) {
        unsigned choice = fuzz_below(16);

        if (choice == 0)
            end_transfer(fuzz_below(DISK_TRANSFERS));
        else if (choice == 1)
            get_frame_from_neighbour();
        else if (choice == 4 && board.lanes.lanes)
            lanes_send(&neighbour_end, 0, OWN_CID, 0);
        else if (choice < 4)
            scribble_on_frames();
        else
            call();
        check_neighbours();
        check_peers();
        check_report();
        for (unsigned i = 0; i < DISK_TRANSFERS; i++)
            REQUIRE(on_drive[i] || !pinned[i]);
    }
}

/* The rest of the loader. */

int64_t control_call(enum ephor_control_call call, uint64_t id, uint64_t second, uint64_t third,
                     uint64_t fourth)
{
    REQUIRE(id == ID);
    if (call == EPHOR_CALL_NOTICE_POST)
        notices++;
    else if (call == EPHOR_CALL_MEMORY_MOVE)
        REQUIRE(board.display && second == board.video_address && fourth == VIDEO_MEMORY_SIZE);
    else if (call == EPHOR_CALL_PARTITION_PAUSE)
        REQUIRE(last_report.power == BOARD_ON);
    else
        REQUIRE(board.has_balloon && call >= EPHOR_CALL_MEMORY_RELEASE &&
                call <= EPHOR_CALL_MEMORY_RESTORE);
    return 0;
}

/* clang-format off */
const char *model_space_text(uint64_t address) { return address == TEXT_ADDRESS ? "text" : NULL; }
uint64_t hypercall_expect(int64_t result, const char *function) { return result; }
uint64_t claim_total(void) { return 0; }
void disk_wake_main(uint32_t id) { REQUIRE(id == ID); }
void queue_collect(struct queue *queue, const struct queue_ledger *collector) {}
void disk_listen(uint32_t id, unsigned vcpu, unsigned interrupt) { REQUIRE(id == ID && vcpu < VCPUS); }
void disk_wake_user(uint32_t id, unsigned vcpu) { REQUIRE(id == ID && vcpu < VCPUS); }
void hypercall_post_work(uint32_t id, unsigned vcpu) { REQUIRE(id - ID <= NEIGHBOURS); }
void selftest_strike(enum selftest_place place) {}
/* clang-format on */

/*
 * Serves a device model's calls. This file is the border between a model and the loader: every
 * argument is checked here before anything acts on it, and only the caller's own board is touched.
 */
#include "guest-loader/model/calls.h"

#include "guest-loader/disk/disk.h"
#include "guest-loader/runtime/claim.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/selftest.h"
#include "lib/atomic.h"
#include "lib/bounds.h"

static NOINLINE struct disk *find_layer(const struct board *board, uint64_t number)
{
    unsigned disk = number % BOARD_MAX_DISKS;

    if (number < BOARD_MAX_DISKS || disk >= board->disk_count)
        return NULL;
    bounds_fence();
    return disk_layer(board->disks[disk], number / BOARD_MAX_DISKS - 1);
}

static bool find_disk(const struct board *board, uint64_t number, struct disk **disk)
{
    if (unlikely(number >= board->disk_count))
        return (*disk = find_layer(board, number));
    bounds_fence();
    *disk = board->disks[number];
    return true;
}

static int64_t start_transfer(struct board *board, const uint64_t *arguments, unsigned vcpu)
{
    struct disk *disk;
    uint8_t transfer = (uint8_t)(arguments[0] >> 8);
    uint8_t operation = (uint8_t)arguments[0];

    if (transfer >= DISK_TRANSFERS || (operation & ~DISK_DIRECT) > DISK_FLUSH ||
        arguments[2] > DISK_DIRECT_SIZE || !find_disk(board, arguments[0] >> 16, &disk))
        return EPHOR_E_INVALID;
    return disk_start(disk, transfer, operation, arguments[1], (uint32_t)arguments[2], vcpu);
}

static int64_t gather_results(struct board *board, uint64_t number, uint64_t transfers,
                              unsigned vcpu)
{
    uint64_t results = 0;
    struct disk *disk;

    if (transfers >= BIT(DISK_TRANSFERS) || !find_disk(board, number, &disk))
        return EPHOR_E_INVALID;
    disk_collect(disk, vcpu);
    for (; transfers; transfers &= transfers - 1) {
        unsigned transfer = (unsigned)__builtin_ctzll(transfers);

        results |= (uint64_t)disk_result(disk, transfer) << BOARD_RESULT_BITS * transfer;
    }
    return (int64_t)results;
}

static int64_t serve_card(struct board *board, uint64_t number, const uint64_t *arguments)
{
    struct card_link *link;

    if (arguments[0] >= board->card_count)
        return EPHOR_E_INVALID;
    link = &board->cards[bounds_mask(arguments[0], board->card_count)];
    if (number == BOARD_CALL_CARD_SEND)
        return card_link_send(link, arguments[1], arguments[2]);
    if (number == BOARD_CALL_CARD_SEND_LARGE)
        return card_link_send_large(link);
    if (number == BOARD_CALL_CARD_TAKE)
        return card_link_take(link, arguments[1], arguments[2], arguments[3]);
    card_link_set(link, arguments[1], arguments[2], board->id);
    return 0;
}

/* Only a first panic or power change wakes the main vCPU, so a model cannot keep waking it. */
static NOINLINE int64_t take_report(struct board *board, const uint64_t *arguments)
{
    struct board_report *report = &board->report;
    uint64_t power = arguments[0];
    uint64_t panics = arguments[1];

    if (power > BOARD_RESETTING || panics > PVPANIC_EVENTS)
        return EPHOR_E_INVALID;
    atomic_set(&report->has_button, arguments[3] != 0);
    if (panics & ~report->panics) {
        if (!(report->panics & PVPANIC_PANICKED) && arguments[2] < board->vcpus)
            atomic_set(&report->panic_vcpu, (unsigned)arguments[2]);
        atomic_or(&report->panics, (unsigned)panics);
        EXPECT(control_notice_post(board->id));
    }
    if (power != BOARD_ON && report->power == BOARD_ON) {
        if (power == BOARD_OFF)
            selftest_strike(SELFTEST_SERVICE);
        atomic_set(&report->power, (enum board_power)power);
        EXPECT(control_partition_pause(board->id));
        EXPECT(control_notice_post(board->id));
    }
    return 0;
}

static NOINLINE int64_t take_fault(struct board *board, uint64_t slot, uint64_t text_address)
{
    const char *text = model_space_text(text_address);

    if ((slot != BOARD_WHOLE_PC && slot - PCI_FIRST_FREE_SLOT >= board->slot_count) || !text)
        return EPHOR_E_INVALID;
    bounds_fence();
    if (!board->report.faults[slot]) {
        atomic_set(&board->report.faults[slot], text);
        EXPECT(control_notice_post(board->id));
    }
    return 0;
}

static NOINLINE int64_t take_layer_problem(struct board *board, uint64_t layer,
                                           uint64_t text_address)
{
    const char *text = model_space_text(text_address);

    if (!text || !find_layer(board, layer))
        return EPHOR_E_INVALID;
    if (!board->report.layer_problem) {
        board->report.problem_layer = layer;
        atomic_set(&board->report.layer_problem, text);
        EXPECT(control_notice_post(board->id));
    }
    return 0;
}

/* The hypervisor checks the ranges, and backs only pages that this partition has released. */
static NOINLINE int64_t move_memory(const struct board *board, uint64_t number,
                                    const uint64_t *arguments)
{
    if (!board->has_balloon)
        return EPHOR_E_INVALID;
    if (number == BOARD_CALL_MEMORY_RELEASE)
        return control_memory_release(board->id, arguments[0], arguments[1]);
    if (number == BOARD_CALL_MEMORY_RESTORE)
        return control_memory_restore(board->id, arguments[0], arguments[1],
                                      claim_total() + CLAIM_MARGIN);
    return control_memory_settle(board->id);
}

static NOINLINE int64_t move_video(struct board *board, uint64_t address)
{
    if (!board->display)
        return EPHOR_E_INVALID;
    if (control_memory_move(board->id, board->video_address, address, VIDEO_MEMORY_SIZE) == 0) {
        atomic_set(&board->video_address, address);
        atomic_add(&board->video_moves, 1);
    }
    return (int64_t)board->video_address;
}

static NOINLINE int64_t ring(const struct board *board, uint64_t region, uint64_t position)
{
    if (region >= CONFIG_MAX_REGION_USES)
        return EPHOR_E_INVALID;
    return doorbell_ring(&board->regions[bounds_mask(region, CONFIG_MAX_REGION_USES)], position);
}

static NOINLINE int64_t serve_lane(struct lanes_end *end, uint64_t number,
                                   const uint64_t *arguments)
{
    if (!end->lanes || arguments[0] >= EPHOR_MAX_LINKS || arguments[2] > LANE_DATA_SIZE)
        return EPHOR_E_INVALID;
    bounds_fence();
    if (number == BOARD_CALL_LANE_SEND)
        return lanes_send(end, (unsigned)arguments[0], arguments[1], (uint32_t)arguments[2]);
    return lanes_take(end, (unsigned)arguments[0], arguments[1]);
}

static int64_t access_config(struct pci_bus *bus, uint64_t number, const uint64_t *arguments)
{
    uint64_t slot = arguments[0];
    uint64_t offset = arguments[1];
    uint64_t size = arguments[2];

    if (slot >= PCI_SLOTS || offset >= PCI_EXTENDED_CONFIG_SIZE || size < 1 ||
        size > sizeof(uint32_t) - offset % sizeof(uint32_t))
        return EPHOR_E_INVALID;
    bounds_fence();
    if (number == BOARD_CALL_CONFIG_READ)
        return pci_bus_config_read(bus, (unsigned)slot, (unsigned)offset, (unsigned)size);
    pci_bus_config_write(bus, (unsigned)slot, (unsigned)offset, (unsigned)size,
                         (uint32_t)(arguments[3] & byte_mask((unsigned)size)));
    return 0;
}

static int64_t access_bar(struct pci_bus *bus, const uint64_t *arguments)
{
    struct ephor_request request = {arguments[0], arguments[1], .kind = (uint32_t)arguments[2]};

    if (request.space > EPHOR_SPACE_MEMORY || request.size < 1 || request.size > sizeof(uint64_t))
        return EPHOR_E_INVALID;
    pci_bus_access(bus, &request);
    return (int64_t)request.value;
}

static NOINLINE int64_t access_real(struct real_bus *real, uint64_t number,
                                    const uint64_t *arguments)
{
    int64_t result;

    spin_lock(&real->lock);
    result = number == BOARD_CALL_BAR_ACCESS ? access_bar(&real->bus, arguments)
                                             : access_config(&real->bus, number, arguments);
    spin_unlock(&real->lock);
    return result;
}

int64_t board_serve(struct board *board, const struct ephor_service_request *request)
{
    const uint64_t *arguments = request->arguments;

    switch (request->number) {
    case BOARD_CALL_DISK_START:
        return start_transfer(board, arguments, request->vcpu);
    case BOARD_CALL_DISK_RESULTS:
        return gather_results(board, arguments[0], arguments[1], request->vcpu);
    case BOARD_CALL_CARD_SEND ... BOARD_CALL_CARD_LINK:
        return serve_card(board, request->number, arguments);
    case BOARD_CALL_REPORT:
        return take_report(board, arguments);
    case BOARD_CALL_DEVICE_BROKE:
        return take_fault(board, arguments[0], arguments[1]);
    case BOARD_CALL_MEMORY_RELEASE ... BOARD_CALL_MEMORY_RESTORE:
        return move_memory(board, request->number, arguments);
    case BOARD_CALL_CONFIG_READ ... BOARD_CALL_BAR_ACCESS:
        return access_real(&board->real, request->number, arguments);
    case BOARD_CALL_VIDEO_MOVE:
        return move_video(board, arguments[0]);
    case BOARD_CALL_PORT_NEWS:
        return board->manage_ports ? control_notice_post(board->id) : EPHOR_E_INVALID;
    case BOARD_CALL_LAYER_PROBLEM:
        return take_layer_problem(board, arguments[0], arguments[1]);
    case BOARD_CALL_RING:
        return ring(board, arguments[0], arguments[1]);
    case BOARD_CALL_LANE_SEND ... BOARD_CALL_LANE_TAKE:
        return serve_lane(&board->lanes, request->number, arguments);
    default:
        return EPHOR_E_UNKNOWN;
    }
}

/* What a device asks of the loader. Each is the board_call of its name in board/board.h. */
#pragma once

#include "board/board.h"
#include "device-model/runtime/call.h"

static inline int64_t loader_card_send(unsigned card, unsigned first, unsigned count)
{
    return model_call(BOARD_CALL_CARD_SEND, card, first, count, 0);
}

static inline bool loader_card_send_large(unsigned card)
{
    return model_call(BOARD_CALL_CARD_SEND_LARGE, card, 0, 0, 0) > 0;
}

/* Returns whether the loader has removed the frames from the inbox. */
static inline bool loader_card_take(unsigned card, unsigned count, unsigned without_buffer,
                                    unsigned malformed)
{
    return model_call(BOARD_CALL_CARD_TAKE, card, count, without_buffer, malformed) == 0;
}

static inline void loader_card_link(unsigned card, bool up, bool takes_large)
{
    model_call(BOARD_CALL_CARD_LINK, card, up, takes_large, 0);
}

static inline void loader_report(enum board_power power, unsigned panics, unsigned panic_vcpu,
                                 bool has_button)
{
    model_call(BOARD_CALL_REPORT, power, panics, panic_vcpu, has_button);
}

static inline void loader_device_broke(unsigned slot, const char *literal)
{
    model_call(BOARD_CALL_DEVICE_BROKE, slot, (uintptr_t)literal, 0, 0);
}

static inline int64_t loader_memory_release(uint64_t address, uint64_t size)
{
    return model_call(BOARD_CALL_MEMORY_RELEASE, address, size, 0, 0);
}

static inline int64_t loader_memory_settle(void)
{
    return model_call(BOARD_CALL_MEMORY_SETTLE, 0, 0, 0, 0);
}

static inline int64_t loader_memory_restore(uint64_t address, uint64_t size)
{
    return model_call(BOARD_CALL_MEMORY_RESTORE, address, size, 0, 0);
}

static inline uint64_t loader_video_move(uint64_t address)
{
    return (uint64_t)model_call(BOARD_CALL_VIDEO_MOVE, address, 0, 0, 0);
}

static inline void loader_port_news(void)
{
    model_call(BOARD_CALL_PORT_NEWS, 0, 0, 0, 0);
}

static inline void loader_ring(unsigned region, unsigned position)
{
    model_call(BOARD_CALL_RING, region, position, 0, 0);
}

/* These two return whether the loader has done it. */
static inline bool loader_lane_send(unsigned link, uint64_t peer, uint32_t size)
{
    return model_call(BOARD_CALL_LANE_SEND, link, peer, size, 0) == 0;
}

static inline bool loader_lane_take(unsigned link, unsigned count)
{
    return model_call(BOARD_CALL_LANE_TAKE, link, count, 0, 0) == 0;
}

static inline uint32_t loader_config_read(unsigned slot, unsigned offset, unsigned size)
{
    return (uint32_t)(model_call(BOARD_CALL_CONFIG_READ, slot, offset, size, 0) & byte_mask(size));
}

static inline void loader_config_write(unsigned slot, unsigned offset, unsigned size,
                                       uint32_t value)
{
    model_call(BOARD_CALL_CONFIG_WRITE, slot, offset, size, value);
}

static inline void loader_bar_access(struct ephor_request *request)
{
    request->value = (uint64_t)model_call(BOARD_CALL_BAR_ACCESS, request->address, request->value,
                                          request->kind, 0);
}

/* If the loader has died, every transfer fails. */
static inline enum disk_result loader_disk_start(unsigned disk, unsigned transfer,
                                                 enum disk_operation operation, uint64_t offset,
                                                 uint32_t size)
{
    int64_t result =
        model_call(BOARD_CALL_DISK_START, disk << 16 | transfer << 8 | operation, offset, size, 0);

    return result < 0 ? DISK_FAILED : (enum disk_result)result;
}

static inline uint32_t loader_disk_results(unsigned disk, uint32_t transfers)
{
    return (uint32_t)model_call(BOARD_CALL_DISK_RESULTS, disk, transfers, 0, 0);
}

static inline void loader_layer_problem(unsigned layer, const char *text)
{
    model_call(BOARD_CALL_LAYER_PROBLEM, layer, (uintptr_t)text, 0, 0);
}

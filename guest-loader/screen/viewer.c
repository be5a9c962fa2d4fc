/* Gives a viewer its guest's registers, and the guest the viewer's events. */
#include "guest-loader/screen/viewer.h"

#include "guest-loader/console/tty.h"
#include "guest-loader/model/board.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "lib/atomic.h"

/* A screen is looked at 25 times a second, or so seldom that this takes a fifth of the time. */
#define FRAME_MS    40
#define FRAME_PAUSE 4

#define FEED_MS     5
#define PATIENCE_MS 5000 /* for a guest that takes no keys */

extern const struct sandbox_program viewer_program;

static const struct sandbox_kind kind = {
    .name = "viewer",
    .program = &viewer_program,
    .exchange_size = sizeof(struct viewer_exchange),
    .patience_ms =
        20000, /* clearing a large framebuffer that is not write-combining takes seconds */
    .never_yields = true,
};

bool viewer_open(struct viewer *viewer)
{
    bool is_open = sandbox_open(&viewer->box, &kind);

    viewer->exchange = viewer->box.exchange;
    viewer->next_frame = viewer->frame_cost = 0;
    return is_open;
}

static void describe(struct viewer_exchange *exchange, const struct partition *partition)
{
    const struct board *board = partition->board;
    const struct board_display *display = board->display;

    exchange->registers.crtc = board->page->crtc;
    exchange->room = (unsigned)ring_free(&partition->tty->input);
    if (!display)
        return;
    exchange->registers = display->registers;
    exchange->video_address = atomic_get(&board->video_address);
    exchange->room =
        INPUT_EVENTS -
        (unsigned)min_u64(display->input.added - atomic_get(&display->input.taken), INPUT_EVENTS);
}

static bool deliver(const struct partition *partition, struct input_event event)
{
    struct board_input *input =
        partition->config.display ? &partition->board->display->input : NULL;

    if (!input)
        return tty_type(partition->tty, (char)event.code);
    input->events[input->added % INPUT_EVENTS] = event;
    atomic_add(&input->added, 1);
    return true;
}

int64_t viewer_ask(struct viewer *viewer, struct partition *partition, enum viewer_request request)
{
    struct viewer_exchange *exchange = viewer->exchange;
    bool is_running = partition->state == PARTITION_RUNNING || partition->state == PARTITION_PAUSED;
    bool had_events;
    int64_t reply;

    if (*viewer->box.failure)
        return EPHOR_E_STATE;
    had_events = exchange->has_more_events;
    viewer->box.guest = is_running ? partition->id : 0;
    exchange->is_running = is_running;
    exchange->has_display = partition->config.display;
    exchange->room = 0;
    if (is_running)
        describe(exchange, partition);
    reply = sandbox_ask(&viewer->box, request);
    if (reply < 0)
        return reply;
    for (unsigned i = 0; is_running && i < min_u64(exchange->event_count, INPUT_EVENTS); i++)
        deliver(partition, exchange->events[i]);
    if (is_running && exchange->event_count)
        hypercall_post_work(partition->id, 0);
    if (exchange->event_count || !had_events)
        viewer->give_up = clock_after_ms(PATIENCE_MS);
    exchange->text_size = (uint16_t)min_u64(exchange->text_size, sizeof(exchange->text) - 1);
    return reply;
}

size_t viewer_update(struct viewer *viewer, struct partition *partition,
                     enum viewer_request request)
{
    uint64_t began = clock_now();
    int64_t reply;

    if (!clock_has_passed(viewer->next_frame))
        return 0;
    reply = viewer_ask(viewer, partition, request);
    viewer->frame_cost += clock_now() - began;
    if (reply > 0) {
        viewer->next_frame =
            clock_now() + max_u64(clock_from_ms(FRAME_MS), FRAME_PAUSE * viewer->frame_cost);
        viewer->frame_cost = 0;
    }
    clock_wake_at(viewer->next_frame);
    return reply < 0 ? 0 : viewer->exchange->text_size;
}

enum viewer_keys viewer_feed(struct viewer *viewer, struct partition *partition)
{
    bool gives_up = clock_now() >= viewer->give_up;

    if (*viewer->box.failure)
        return VIEWER_KEYS_DROPPED;
    if (!viewer->exchange->has_more_events)
        return VIEWER_KEYS_TAKEN;
    viewer_ask(viewer, partition, gives_up ? VIEWER_LET_GO : VIEWER_HAND_OVER);
    clock_wake_at(clock_after_ms(FEED_MS));
    return gives_up ? VIEWER_KEYS_DROPPED : VIEWER_KEYS_WAIT;
}

/* The requests of the viewer (sandbox/api/viewer.h). */
#include "sandbox/runtime/program.h"
#include "sandbox/viewer/events.h"
#include "sandbox/viewer/show.h"
#include "sandbox/viewer/type.h"

static show_fn *way_to_show(enum viewer_request request, const struct picture *picture)
{
    if (request == VIEWER_UPDATE_TERMINAL)
        return terminal_update;
    if (request == VIEWER_UPDATE_MONITOR)
        return monitor_update;
    if (request == VIEWER_UPDATE_PIXELS)
        return pixels_update;
    return request == VIEWER_PRINT && picture->kind == PICTURE_TEXT ? terminal_print : sixel_print;
}

static bool show(enum viewer_request request, struct viewer_exchange *exchange)
{
    static struct picture picture;
    static bool is_under_way;
    bool begins = !is_under_way;

    if (begins)
        picture_open(&picture, exchange);
    is_under_way = !way_to_show(request, &picture)(&picture, exchange, begins);
    return !is_under_way;
}

static bool serve(enum viewer_request request, struct viewer_exchange *exchange)
{
    switch (request) {
    case VIEWER_TYPE_BYTES:
        (exchange->has_display ? type_bytes : pass_bytes)(exchange->keys, exchange->key_count);
        return true;
    case VIEWER_TYPE_CODES:
        (exchange->has_display ? type_codes : pass_codes)(exchange->keys, exchange->key_count);
        return true;
    case VIEWER_TYPE_EVENTS:
        type_events(exchange);
        return true;
    case VIEWER_TYPE_NAMES:
        return type_names(exchange);
    case VIEWER_TYPE_TEXT:
        return type_text(exchange);
    case VIEWER_LET_GO:
        events_let_go();
        return true;
    case VIEWER_HAND_OVER:
        return true;
    default:
        return show(request, exchange);
    }
}

uint32_t program_serve(unsigned request, void *data)
{
    struct viewer_exchange *exchange = data;
    bool reply;

    exchange->text_size = 0;
    reply = serve((enum viewer_request)request, exchange);
    events_hand_over(exchange);
    return reply;
}

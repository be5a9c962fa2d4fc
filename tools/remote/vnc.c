/* `vnc NAME [PORT]`: a guest's screen, keyboard and pointer, for this user's VNC viewers. */
#include <arpa/inet.h>
#include <errno.h>
#include <rfb/rfb.h>
#include <sys/socket.h>

#include "tools/peer.h"
#include "tools/remote/keysyms.h"
#include "tools/remote/picture.h"
#include "tools/remote/remote.h"
#include "tools/report.h"

#define FIRST_PORT  5900
#define PORTS       100
#define MAX_VIEWERS 8

#define BITS_PER_SAMPLE   8
#define SAMPLES_PER_PIXEL 3

/* Input beyond this is dropped while the guest takes none. */
#define MAX_WAITING_INPUT (64 * KIB)

enum source {
    FROM_MACHINE,
    FROM_LISTENER,
    FROM_VIEWERS,
    SOURCES = FROM_VIEWERS + MAX_VIEWERS,
};

/* A viewer's pointer. The guest has a mouse, which knows only how far it has moved. */
struct pointer {
    bool has_place;
    int x;
    int y;
    int buttons;
};

static struct keyboard keyboard;

static void add_event(struct pixels_event event)
{
    g_byte_array_append(keyboard.events, (const uint8_t *)&event, sizeof(event));
}

/* A release is never dropped, so that no key stays down. */
static void take_key(rfbBool down, rfbKeySym keysym, G_GNUC_UNUSED rfbClientPtr viewer)
{
    if (!down || keyboard.events->len < MAX_WAITING_INPUT)
        keysyms_type(&keyboard, keysym, down);
}

static void take_pointer(int buttons, int x, int y, rfbClientPtr viewer)
{
    struct pointer *pointer = viewer->clientData;
    int pressed = buttons & ~pointer->buttons;

    if (keyboard.events->len >= MAX_WAITING_INPUT)
        return;
    add_event((struct pixels_event){
        .kind = PIXELS_POINTER,
        .code = (buttons & rfbButton1Mask ? PIXELS_BUTTON_LEFT : 0) |
                (buttons & rfbButton2Mask ? PIXELS_BUTTON_MIDDLE : 0) |
                (buttons & rfbButton3Mask ? PIXELS_BUTTON_RIGHT : 0),
        .right = (int16_t)(pointer->has_place ? x - pointer->x : 0),
        .down = (int16_t)(pointer->has_place ? y - pointer->y : 0),
        .wheel = (int16_t)(!!(pressed & rfbWheelDownMask) - !!(pressed & rfbWheelUpMask)),
    });
    *pointer = (struct pointer){true, x, y, buttons};
}

static void see_off(rfbClientPtr viewer)
{
    struct pointer *pointer = viewer->clientData;

    keysyms_release_all(&keyboard);
    if (pointer->buttons)
        add_event((struct pixels_event){.kind = PIXELS_POINTER});
    g_free(pointer);
}

/* Any web page could have this user's browser open a WebSocket here. */
static enum rfbNewClientAction greet(rfbClientPtr viewer)
{
    if (viewer->wsctx) {
        report("refused a WebSocket, since any web page could open one");
        return RFB_CLIENT_REFUSE;
    }
    viewer->clientData = g_new0(struct pointer, 1);
    viewer->clientGoneHook = see_off;
    return RFB_CLIENT_ACCEPT;
}

/* The server listens on nothing itself, and gets each connection once its user is known. */
static rfbScreenInfoPtr make_server(const struct picture *picture, const char *name)
{
    rfbScreenInfoPtr server;

    rfbLogEnable(FALSE);
    server = rfbGetScreen(NULL, NULL, (int)picture->width, (int)picture->height, BITS_PER_SAMPLE,
                          SAMPLES_PER_PIXEL, PICTURE_PIXEL_SIZE);
    if (!server)
        report_fatal("cannot start the VNC server");
    server->frameBuffer = (char *)picture->pixels;
    server->desktopName = name;
    server->port = 0;
    server->ipv6port = 0;
    server->alwaysShared = TRUE;
    server->cursor = NULL;
    server->deferUpdateTime = 0;
    server->ignoreSIGPIPE = TRUE;
    server->kbdAddEvent = take_key;
    server->ptrAddEvent = take_pointer;
    server->newClientHook = greet;
    rfbInitServer(server);
    return server;
}

/* Tries the ports from `first` to `last`, and returns the listener. */
static int take_port(unsigned first, unsigned last, uint16_t *port)
{
    for (unsigned number = first;; number++) {
        int listener = peer_bind_loopback((uint16_t)number, port);

        if (listener >= 0 && listen(listener, SOMAXCONN) == 0)
            return listener;
        if (errno != EADDRINUSE || number == last)
            report_errno("listen on", g_strdup_printf("127.0.0.1:%u", number));
        if (listener >= 0)
            close(listener);
    }
}

static unsigned list_viewers(rfbScreenInfoPtr server, struct pollfd polls[MAX_VIEWERS])
{
    unsigned count = 0;

    for (rfbClientPtr viewer = server->clientHead; viewer; viewer = viewer->next)
        polls[count++] = (struct pollfd){viewer->sock, POLLIN, 0};
    return count;
}

static void admit(rfbScreenInfoPtr server, int listener, unsigned viewers)
{
    static unsigned refusals;
    int connection = peer_accept_own(listener, "the screen", &refusals);

    if (connection >= 0 && viewers == MAX_VIEWERS)
        close(connection);
    else if (connection >= 0)
        rfbNewClient(server, connection);
}

static void show_changes(rfbScreenInfoPtr server, struct picture *picture)
{
    if (server->width != (int)picture->width || server->height != (int)picture->height)
        rfbNewFramebuffer(server, (char *)picture->pixels, (int)picture->width,
                          (int)picture->height, BITS_PER_SAMPLE, SAMPLES_PER_PIXEL,
                          PICTURE_PIXEL_SIZE);
    server->frameBuffer = (char *)picture->pixels;
    if (picture->end_changed)
        rfbMarkRectAsModified(server, 0, (int)picture->first_changed, server->width,
                              (int)picture->end_changed);
    picture->end_changed = 0;
}

static void send_input(struct remote *remote)
{
    size_t size;

    while ((size = MIN(keyboard.events->len, remote_room(remote)))) {
        remote_send(remote, keyboard.events->data, size);
        g_byte_array_remove_range(keyboard.events, 0, (guint)size);
    }
}

static void serve(struct remote *remote, struct picture *picture, int listener, const char *name)
{
    rfbScreenInfoPtr server = make_server(picture, name);
    struct pollfd polls[SOURCES] = {[FROM_LISTENER] = {listener, POLLIN, 0}};
    unsigned viewers = 0;

    keyboard.events = g_byte_array_new();
    while (remote_step(remote, polls, FROM_VIEWERS + viewers)) {
        show_changes(server, picture);
        if (polls[FROM_LISTENER].revents)
            admit(server, listener, viewers);
        rfbProcessEvents(server, 0);
        send_input(remote);
        viewers = list_viewers(server, &polls[FROM_VIEWERS]);
    }
    report("the screen of %s is no longer served", name);
}

enum remote_status vnc_command(const char *target, char **words)
{
    struct picture picture = {0};
    guint64 number = FIRST_PORT;
    struct remote *remote;
    struct pollfd request;
    uint16_t port;
    int listener;

    if (!words[0] || *words[0] == '-' || g_strv_length(words) > 2 ||
        (words[1] && !g_ascii_string_to_unsigned(words[1], 10, 0, UINT16_MAX, &number, NULL)))
        report_fatal("usage: vnc NAME [PORT]");
    listener = take_port((unsigned)number, (unsigned)number + (words[1] ? 0 : PORTS - 1), &port);
    remote = remote_connect(target);
    remote_begin(remote, (const char *[]){"pixels", words[0], NULL}, picture_take, &picture);
    while (!picture.is_whole) {
        if (!remote_step(remote, &request, 1))
            return remote_outcome(remote);
    }
    report("in a VNC viewer: 127.0.0.1:%u", port);
    serve(remote, &picture, listener, words[0]);
    return remote_outcome(remote);
}

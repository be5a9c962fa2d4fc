/*
 * A USB storage device (a *stick*) as a port with drives (drivers/disk/drive.h). Any vCPU may leave
 * the stick a *note*, which describes a request. The main vCPU gives the note to the sandbox, which
 * answers with a *verdict*, and any vCPU may collect that.
 *
 * A request's data passes through the stick's own buffer. The controller never gets the request's
 * address, so no verdict can end a request whose memory is still in use.
 */
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/sandbox/sandbox.h"
#include "guest-loader/usb/host.h"
#include "guest-loader/usb/usb.h"
#include "lib/atomic.h"
#include "lib/string.h"

#define ONLY_SLOT 1U

/*
 * The main vCPU owns a note that is LEFT or GIVEN. Whoever drives the port's queue owns any other.
 */
enum note_state {
    NOTE_NONE,
    NOTE_LEFT,
    NOTE_GIVEN,
    NOTE_ANSWERED,
};

struct stick {
    struct drive_port port;
    struct xhci *xhci;
    struct dma buffer;
    uint32_t units;        /* a bit for each logical unit that is a drive */
    enum note_state state; /* atomic */
    struct usb_note note;
    void *data; /* the request's own buffer */
};

static const struct drive_news news_of[USB_VERDICTS] = {
    [USB_DONE] = {.ended = ONLY_SLOT},
    [USB_FAILED] = {.ended = ONLY_SLOT, .failed = ONLY_SLOT},
    [USB_TRY_AGAIN] = {.ended = ONLY_SLOT, .failed = ONLY_SLOT, .passing = ONLY_SLOT},
    [USB_RECOVER_AND_TRY_AGAIN] = {ONLY_SLOT, ONLY_SLOT, ONLY_SLOT, .stuck = true},
    [USB_UNUSABLE] = {.stuck = true},
};

static struct stick *stick_of(struct drive_port *port)
{
    return container_of(port, struct stick, port);
}

static void wake_sandbox(struct xhci *xhci)
{
    atomic_set(&xhci->has_notes, true);
    EXPECT(control_wake_main());
}

static void leave(struct stick *stick, struct usb_note note)
{
    stick->note = note;
    atomic_set(&stick->state, NOTE_LEFT);
    wake_sandbox(stick->xhci);
}

static void submit(struct drive_port *port, unsigned slot, const struct drive_command *command)
{
    struct stick *stick = stick_of(port);

    (void)slot;
    stick->data = platform_dma_data(command->address);
    if (command->operation == DRIVE_WRITE)
        memcpy(stick->buffer.data, stick->data, command->size);
    leave(stick, (struct usb_note){USB_REQUEST, command->operation, command->drive->lun,
                                   command->size, command->offset, USB_NO_VERDICT});
}

static struct drive_news collect(struct drive_port *port)
{
    struct stick *stick = stick_of(port);
    const struct usb_note *note = &stick->note;

    if (atomic_get(&stick->state) != NOTE_ANSWERED)
        return (struct drive_news){.stuck = atomic_get(&stick->xhci->closed)};
    if (note->operation == DRIVE_READ && note->verdict == USB_DONE)
        memcpy(stick->data, stick->buffer.data, note->size);
    atomic_set(&stick->state, NOTE_NONE);
    return news_of[note->verdict];
}

/* Sleeps briefly, and closes the controller if the deadline has passed. False once it is closed. */
static bool pause_for_sandbox(struct xhci *xhci, uint64_t deadline)
{
    if (!xhci->closed && !drive_pause_until(deadline))
        xhci_give_up(xhci, "its driver does not finish its work");
    return !xhci->closed;
}

static bool carry_out(struct drive_port *port, enum usb_order order)
{
    uint64_t deadline = platform_now_ms() + USB_WORK_LIMIT_MS;
    struct stick *stick = stick_of(port);

    leave(stick, (struct usb_note){.order = order});
    while (stick->state != NOTE_ANSWERED && pause_for_sandbox(stick->xhci, deadline))
        continue;
    stick->state = NOTE_NONE;
    return stick->note.verdict == USB_DONE;
}

static bool recover(struct drive_port *port)
{
    return carry_out(port, USB_RECOVER);
}

/* Whatever the sandbox does, no transfer reaches the memory of a request. */
static bool stop(struct drive_port *port)
{
    carry_out(port, USB_STOP);
    return true;
}

static bool start(struct drive_port *port)
{
    return carry_out(port, USB_START);
}

static bool shut_down(struct drive_port *port)
{
    return carry_out(port, USB_SHUT_DOWN);
}

static const struct drive_driver driver = {
    .name = "usb",
    .submit = submit,
    .collect = collect,
    .recover = recover,
    .stop = stop,
    .start = start,
    .shut_down = shut_down,
};

void sticks_take_verdicts(struct usb_host *host)
{
    for (unsigned number = 1; number <= USB_MAX_SLOTS && host->sticks[number]; number++) {
        struct stick *stick = host->sticks[number];
        uint8_t verdict = host->xhci.exchange->notes[number].verdict;

        if (atomic_get(&stick->state) == NOTE_GIVEN && verdict != USB_NO_VERDICT) {
            stick->note.verdict = verdict < USB_VERDICTS ? verdict : USB_FAILED;
            atomic_set(&stick->state, NOTE_ANSWERED);
        }
    }
}

void sticks_give_notes(struct usb_host *host)
{
    for (unsigned number = 1; number <= USB_MAX_SLOTS && host->sticks[number]; number++) {
        struct stick *stick = host->sticks[number];

        if (atomic_get(&stick->state) == NOTE_LEFT) {
            host->xhci.exchange->notes[number] = stick->note;
            atomic_set(&stick->state, NOTE_GIVEN);
        }
    }
}

struct dma sticks_buffer(const struct usb_host *host, unsigned number)
{
    if (number == USB_OWN_BUFFER)
        return host->own_buffer;
    return number <= USB_MAX_SLOTS && host->sticks[number] ? host->sticks[number]->buffer
                                                           : (struct dma){0};
}

/* Sticks are numbered without gaps, and last for good. */
static struct stick *find_stick(struct usb_host *host, unsigned number)
{
    struct stick **stick = &host->sticks[number];

    if (!*stick && (number == 1 || host->sticks[number - 1])) {
        *stick = platform_allocate(sizeof(**stick));
        if (*stick)
            **stick = (struct stick){drive_new_port(&driver, host->xhci.function), &host->xhci,
                                     .buffer = xhci_allocate(&host->xhci, USB_BUFFER_SIZE)};
    }
    return *stick && (*stick)->buffer.data ? *stick : NULL;
}

/* The catalog checks the size of a drive and of its sectors. */
bool sticks_add_drive(struct usb_host *host, struct usb_drive reported)
{
    struct drive drive = {
        .sector_size = reported.sector_size,
        .sectors = reported.sectors,
        .readonly = reported.readonly,
        .caches = reported.caches,
        .lun = reported.lun,
    };
    struct stick *stick;

    if (!host->found || reported.stick == 0 || reported.stick > USB_MAX_SLOTS ||
        drive.lun >= USB_MAX_UNITS || drive.sectors == 0)
        return false;
    stick = find_stick(host, reported.stick);
    if (!stick || (stick->units & BIT(drive.lun)))
        return false;
    stick->units |= 1U << drive.lun;
    drive.port = &stick->port;
    drive.unit = ++host->drive_count;
    memcpy(drive.serial, reported.serial, sizeof(drive.serial));
    sandbox_clean_text(drive.serial, sizeof(drive.serial), false);
    drive_copy_text(drive.model, reported.model, sizeof(reported.model));
    host->found(&drive);
    return true;
}

void sticks_search(struct usb_host *host, drive_found_fn *found)
{
    uint64_t deadline = platform_now_ms() + USB_WORK_LIMIT_MS;
    struct xhci *xhci = &host->xhci;

    if (xhci->closed || !xhci->exchange)
        return;
    host->found = found;
    xhci->exchange->search_wanted = true;
    wake_sandbox(xhci);
    while (pause_for_sandbox(xhci, deadline) && xhci->exchange->search_wanted)
        continue;
    host->found = NULL;
}

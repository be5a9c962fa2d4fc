/* The client's side of the management protocol. */
#include "tools/remote/client.h"

#include <errno.h>
#include <pwd.h>
#include <signal.h>
#include <sys/random.h>
#include <unistd.h>

#include "formats/frame.h"
#include "lib/filter.h"
#include "lib/keys.h"
#include "tools/remote/target.h"
#include "tools/report.h"
#include "tools/signals.h"

/* A machine that is booting misses a knock, so it is repeated, each time with twice the patience.
 */
#define FIRST_KNOCK_SECONDS 4
#define KNOCKS              3

#define READ_SIZE (64 * KIB)

struct remote {
    struct target target;
    struct frame_reader reader;
    uint8_t nonce[PROTOCOL_NONCE_SIZE];
    bool is_welcome;
    char *farewell; /* from a BYE that came before any WELCOME */
    uint8_t next_sent;
    uint8_t next_received;

    /* The command. */
    bool is_running;
    bool is_cancelled;
    bool takes_input;
    uint32_t credit;
    uint32_t used; /* output for which no new credit has been given */
    remote_output_fn *output;
    void *context;
    GByteArray *unread; /* for remote_read() */
    enum remote_status status;
    char *error;
};

static GSList *sessions;
static volatile sig_atomic_t interrupts;
static bool has_stopped_cancelling;

static bool try_to_send(struct remote *remote, enum frame_type type, const void *payload,
                        size_t size)
{
    const struct frame frame = {type, 0, remote->next_sent++, payload, size};
    uint8_t encoded[FRAME_MAX_ENCODED];

    return target_write(&remote->target, encoded, frame_encode(encoded, &frame));
}

/* A failure shows at the next read, after whatever the other end has said last. */
static void send_frame(struct remote *remote, enum frame_type type, const void *payload,
                       size_t size)
{
    if (!try_to_send(remote, type, payload, size))
        signals_check();
}

static void end_sessions(void)
{
    const char hand_back = KEY_DETACH;

    for (GSList *item = sessions; item; item = item->next) {
        struct remote *remote = item->data;

        if (remote->target.is_serial)
            target_write(&remote->target, &hand_back, 1);
    }
}

/* The other end's words go to a terminal, so they are made harmless. */
static char *harmless(const void *text, size_t size)
{
    char *safe = g_malloc0(size * FILTER_GROWTH + 1);

    filter_line(safe, text, size);
    return safe;
}

static JsonObject *parse_object(const struct remote *remote, const uint8_t *bytes, size_t size)
{
    g_autofree char *text = g_strndup((const char *)bytes, size);
    g_autoptr(JsonNode) node = json_from_string(text, NULL);

    if (!node || !JSON_NODE_HOLDS_OBJECT(node))
        target_fail(&remote->target, "it has sent something that is no JSON object");
    return json_node_dup_object(node);
}

static void take_welcome(struct remote *remote, const struct frame *frame)
{
    g_autoptr(JsonObject) welcome = parse_object(remote, frame->payload + PROTOCOL_NONCE_SIZE,
                                                 frame->size - PROTOCOL_NONCE_SIZE);
    gint64 version = json_object_get_int_member_with_default(welcome, "protocol", 0);

    if (version != PROTOCOL_VERSION)
        target_fail(&remote->target, "it speaks version %ld of the protocol, and this command %u",
                    version, PROTOCOL_VERSION);
    remote->is_welcome = true;
    remote->next_received = 1;
}

/* Whatever comes before the WELCOME was meant for an earlier client. */
static void await_welcome(struct remote *remote, const struct frame *frame)
{
    if (frame->type == FRAME_BYE && frame->size > 0)
        remote->farewell = harmless(frame->payload, frame->size);
    if (frame->type == FRAME_WELCOME && frame->size >= PROTOCOL_NONCE_SIZE &&
        memcmp(frame->payload, remote->nonce, PROTOCOL_NONCE_SIZE) == 0)
        take_welcome(remote, frame);
}

static void take_result(struct remote *remote, const struct frame *frame)
{
    g_autoptr(JsonObject) result = parse_object(remote, frame->payload, frame->size);
    gint64 status = json_object_get_int_member_with_default(result, "status", REMOTE_FAILED);
    const char *error =
        json_object_get_string_member_with_default(result, "error", "it has failed");

    remote->is_running = false;
    remote->status =
        status >= 0 && status <= UINT8_MAX ? (enum remote_status)status : REMOTE_FAILED;
    remote->error = remote->status == REMOTE_OK ? NULL : harmless(error, strlen(error));
}

static void take_output(struct remote *remote, const struct frame *frame)
{
    remote->output(remote->context, frame->payload, frame->size);
    remote->used += (uint32_t)frame->size;
    if (remote->used < PROTOCOL_WINDOW / 4)
        return;
    send_frame(remote, FRAME_CREDIT, &remote->used, sizeof(remote->used));
    remote->used = 0;
}

static void take_frame(struct remote *remote, const struct frame *frame)
{
    uint32_t more;

    if (frame->type == FRAME_BYE)
        target_fail(&remote->target, "the session has ended: %s",
                    frame->size ? harmless(frame->payload, frame->size) : "Ephor has restarted it");
    if (frame->sequence != remote->next_received++)
        target_fail(&remote->target, "a frame from it is missing");
    if (remote->is_running && frame->type == FRAME_DATA) {
        take_output(remote, frame);
    } else if (remote->is_running && frame->type == FRAME_RESULT) {
        take_result(remote, frame);
    } else if (remote->is_running && frame->type == FRAME_CREDIT && frame->size == sizeof(more)) {
        memcpy(&more, frame->payload, sizeof(more));
        remote->credit += more;
        remote->takes_input = true;
    } else {
        target_fail(&remote->target, "it has sent a frame of type %u out of turn", frame->type);
    }
}

static NORETURN void fail_at_end(const struct remote *remote)
{
    if (remote->is_welcome)
        target_fail(&remote->target, "the connection is lost; the command may still take effect");
    target_fail(&remote->target, "%s",
                remote->farewell ? remote->farewell : "the connection ended before Ephor answered");
}

/* Nothing follows a RESULT but the end, as after `poweroff`, and that must not spoil the status. */
static void receive(struct remote *remote)
{
    static uint8_t bytes[READ_SIZE];
    ssize_t count = read(remote->target.descriptor, bytes, sizeof(bytes));
    bool was_running = remote->is_running;
    struct frame frame;

    if (count == 0 || (count < 0 && errno != EINTR))
        fail_at_end(remote);
    for (size_t used = 0; (ssize_t)used < count && remote->is_running == was_running;) {
        enum frame_news news = frame_read(&remote->reader, bytes, count, &used, &frame);

        if (news == FRAME_DAMAGED && remote->is_welcome)
            target_fail(&remote->target, "a frame from it is damaged, or it has left the protocol");
        if (news == FRAME_WHOLE)
            (remote->is_welcome ? take_frame : await_welcome)(remote, &frame);
    }
}

/* GLib's own function warns where there is no /etc/passwd, as in an initrd. */
const char *remote_user(void)
{
    const struct passwd *entry = getpwuid(getuid());

    return entry ? entry->pw_name : g_strdup_printf("%u", getuid());
}

static void say_hello(struct remote *remote)
{
    g_autoptr(GString) hello = g_string_new(NULL);

    if (getrandom(remote->nonce, sizeof(remote->nonce), GRND_INSECURE) != sizeof(remote->nonce))
        report_errno("get", "random bytes");
    g_string_append_len(hello, (const char *)remote->nonce, sizeof(remote->nonce));
    g_string_append_c(hello, PROTOCOL_VERSION);
    g_string_append(hello, remote_name ? remote_name
                                       : g_strconcat(remote_user(), "@", g_get_host_name(), NULL));
    g_string_truncate(hello, PROTOCOL_NONCE_SIZE + 1 + PROTOCOL_MAX_NAME);
    remote->next_sent = 0;
    send_frame(remote, FRAME_HELLO, hello->str, hello->len);
}

/* `deadline` is in GLib's monotonic time, or negative for none. */
static bool wait_for_welcome(struct remote *remote, gint64 deadline)
{
    while (!remote->is_welcome) {
        struct pollfd request = {remote->target.descriptor, POLLIN, 0};
        gint64 left = (deadline - g_get_monotonic_time()) / G_TIME_SPAN_MILLISECOND;

        if (deadline >= 0 && left <= 0)
            return false;
        if (poll(&request, 1, deadline >= 0 ? (int)left : -1) > 0)
            receive(remote);
        signals_check();
    }
    return true;
}

static void knock(struct remote *remote)
{
    for (unsigned attempt = 0; attempt < KNOCKS; attempt++) {
        gint64 patience = (gint64)FIRST_KNOCK_SECONDS * G_TIME_SPAN_SECOND << attempt;

        target_write(&remote->target, PROTOCOL_KNOCK, strlen(PROTOCOL_KNOCK));
        say_hello(remote);
        if (wait_for_welcome(remote, g_get_monotonic_time() + patience))
            return;
    }
    target_fail(&remote->target, "no Ephor answers; is the machine on, and the rate right?");
}

const char *remote_name;

struct remote *remote_connect(const char *target)
{
    struct remote *remote = g_new0(struct remote, 1);

    remote->target = target_open(target);
    if (!sessions)
        atexit(end_sessions);
    sessions = g_slist_prepend(sessions, remote);
    if (remote->target.is_serial) {
        knock(remote);
    } else {
        say_hello(remote);
        wait_for_welcome(remote, -1);
    }
    return remote;
}

static void note_interrupt(G_GNUC_UNUSED int number)
{
    interrupts++;
}

/* It takes SIGINT over from signals.c only while commands run, and never if that is ignored. */
static void catch_interrupts(bool catches)
{
    static struct sigaction before;
    static unsigned commands;
    const struct sigaction own = {.sa_handler = note_interrupt};

    if (catches ? commands++ : --commands)
        return;
    if (catches)
        sigaction(SIGINT, NULL, &before);
    if (before.sa_handler != SIG_IGN)
        sigaction(SIGINT, catches ? &own : &before, NULL);
}

bool remote_stop_cancelling(void)
{
    if (!has_stopped_cancelling)
        catch_interrupts(true);
    has_stopped_cancelling = true;
    return interrupts > 0;
}

void remote_begin(struct remote *remote, const char *const *words, remote_output_fn *output,
                  void *context)
{
    g_autoptr(GString) payload = g_string_new(NULL);

    for (; *words; words++)
        g_string_append_len(payload, *words, (gssize)strlen(*words) + 1);
    remote->is_running = true;
    remote->is_cancelled = false;
    remote->takes_input = false;
    remote->credit = 0;
    remote->used = 0;
    remote->output = output;
    remote->context = context;
    catch_interrupts(true);
    /* What no frame can hold is still too long when it is cut, so Ephor refuses it. */
    send_frame(remote, FRAME_RUN, payload->str, MIN(payload->len, PROTOCOL_MAX_PAYLOAD));
}

void remote_cancel(struct remote *remote)
{
    send_frame(remote, FRAME_CANCEL, "", 0);
}

static void obey_signals(struct remote *remote)
{
    signals_check();
    if (interrupts > 1)
        exit(REMOTE_CANCELLED);
    if (interrupts > 0 && !remote->is_cancelled && !has_stopped_cancelling)
        remote_cancel(remote);
    remote->is_cancelled = interrupts > 0;
}

/* Signals are held back between the look at them and the wait, so that none is slept through. */
bool remote_step(struct remote *remote, struct pollfd *polls, size_t count)
{
    sigset_t all;
    sigset_t usual;

    polls[0] = (struct pollfd){remote->target.descriptor, POLLIN, 0};
    for (size_t i = 0; i < count; i++)
        polls[i].revents = 0;
    obey_signals(remote);
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &usual);
    if (!signals_have_come() && interrupts == remote->is_cancelled)
        ppoll(polls, count, NULL, &usual);
    sigprocmask(SIG_SETMASK, &usual, NULL);
    if (polls[0].revents)
        receive(remote);
    if (!remote->is_running)
        catch_interrupts(false);
    return remote->is_running;
}

int remote_descriptor(const struct remote *remote)
{
    return remote->target.descriptor;
}

bool remote_takes_input(const struct remote *remote)
{
    return remote->takes_input;
}

size_t remote_room(const struct remote *remote)
{
    return MIN(remote->credit, PROTOCOL_MAX_PAYLOAD);
}

void remote_send(struct remote *remote, const void *bytes, size_t size)
{
    g_assert(size <= remote_room(remote));
    remote->credit -= (uint32_t)size;
    send_frame(remote, FRAME_DATA, bytes, size);
}

void remote_end_input(struct remote *remote)
{
    send_frame(remote, FRAME_END, "", 0);
}

static void keep_unread(void *context, const uint8_t *bytes, size_t size)
{
    g_byte_array_append(context, bytes, (guint)size);
}

void remote_begin_bulk(struct remote *remote, const char *const *words)
{
    g_clear_pointer(&remote->unread, g_byte_array_unref);
    remote->unread = g_byte_array_new();
    remote_begin(remote, words, keep_unread, remote->unread);
}

static bool await_machine(struct remote *remote)
{
    struct pollfd request;

    return remote->is_running && remote_step(remote, &request, 1);
}

bool remote_write(struct remote *remote, const void *bytes, size_t size)
{
    for (size_t done = 0, piece; done < size; done += piece) {
        while (remote_room(remote) == 0 && await_machine(remote))
            continue;
        if (!remote->is_running)
            return false;
        piece = MIN(size - done, remote_room(remote));
        remote_send(remote, (const uint8_t *)bytes + done, piece);
    }
    return true;
}

bool remote_read(struct remote *remote, void *bytes, size_t size)
{
    while (remote->unread->len < size && await_machine(remote))
        continue;
    if (remote->unread->len < size)
        return false;
    memcpy(bytes, remote->unread->data, size);
    g_byte_array_remove_range(remote->unread, 0, (guint)size);
    return true;
}

enum remote_status remote_finish(struct remote *remote)
{
    if (remote->is_running)
        remote_end_input(remote);
    while (await_machine(remote))
        continue;
    return remote_outcome(remote);
}

struct remote_answer remote_result(const struct remote *remote)
{
    return (struct remote_answer){.status = remote->status, .error = remote->error};
}

enum remote_status remote_outcome(const struct remote *remote)
{
    if (remote->error)
        report("%s", remote->error);
    return remote->status;
}

static void gather(void *context, const uint8_t *bytes, size_t size)
{
    g_string_append_len(context, (const char *)bytes, (gssize)size);
}

/* Sends what there is credit for. Returns the rest, or NULL once the input has ended. */
static const char *feed(struct remote *remote, const char *input)
{
    size_t size;

    for (; (size = strnlen(input, remote_room(remote))) > 0; input += size)
        remote_send(remote, input, size);
    if (*input)
        return input;
    remote_end_input(remote);
    return NULL;
}

struct remote_answer remote_run(struct remote *remote, const char *const *words)
{
    return remote_run_with_input(remote, words, NULL);
}

struct remote_answer remote_run_with_input(struct remote *remote, const char *const *words,
                                           const char *input)
{
    GString *output = g_string_new(NULL);
    struct remote_answer answer = {0};
    struct pollfd request;

    remote_begin(remote, words, gather, output);
    while (remote_step(remote, &request, 1))
        input = input ? feed(remote, input) : NULL;
    answer.status = remote->status;
    answer.error = g_steal_pointer(&remote->error);
    answer.output = g_string_free(output, FALSE);
    if (answer.status != REMOTE_OK || !g_strv_contains(words, "--json"))
        return answer;
    answer.json = json_from_string(answer.output, NULL);
    if (!answer.json)
        target_fail(&remote->target, "its answer to %s is no JSON", words[0]);
    return answer;
}

void remote_answer_free(struct remote_answer *answer)
{
    g_clear_pointer(&answer->error, g_free);
    g_clear_pointer(&answer->output, g_free);
    g_clear_pointer(&answer->json, json_node_unref);
}

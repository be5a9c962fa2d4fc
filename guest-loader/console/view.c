/* Decides whose output the terminal shows. */
#include "guest-loader/console/view.h"

#include "config/config.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/runtime/clock.h"
#include "lib/calendar.h"
#include "lib/filter.h"
#include "lib/format.h"

/* The ttys take turns by deficit round robin, so that long lines earn no larger share. */
#define TURN_BYTES 256

/* After this many bytes the main loop gets to look at the keyboard. */
#define ROUND_BYTES 2048

/*
 * An unfinished line is shown after one silence if its guest sleeps, else after many. They are
 * counted, so that a pause of the whole machine is not taken for a long one.
 */
#define SILENCE_MS     200
#define AWAKE_SILENCES 15

#define PREFIX_MAX (CONFIG_MAX_NAME + sizeof("[] "))

/* A line as it goes to the terminal. */
struct shown_line {
    size_t length;
    char bytes[PREFIX_MAX + (size_t)STREAM_LINE_MAX * FILTER_GROWTH + sizeof("\r\n")];
};

static struct tty *ttys;
static struct tty *turn; /* whose turn is next; NULL stands for the first tty */
static unsigned tty_count;
static struct tty *attached;
static struct tty *reserved;
static bool shared = true;

static void set_mode(bool share, struct tty *only)
{
    shared = share;
    attached = only;
    reserved = NULL;
    for (struct tty *tty = ttys; tty; tty = tty->next)
        tty->hidden = !shared && tty != attached;
    clock_wake_now();
}

void view_add(struct tty *tty, const char *name)
{
    struct tty **link = &ttys;

    while (*link)
        link = &(*link)->next;
    *link = tty;
    tty->name = name;
    tty->preview_at = NEVER;
    tty_count++;
}

void view_remove(struct tty *tty)
{
    struct tty **link = &ttys;

    while (*link != tty)
        link = &(*link)->next;
    *link = tty->next;
    if (turn == tty)
        turn = tty->next;
    tty_count--;
}

static void render(struct shown_line *shown, const struct stream_line *line, const char *name)
{
    shown->length = line->note ? 0 : format(shown->bytes, PREFIX_MAX, "[%s] ", name);
    shown->length += filter_line(shown->bytes + shown->length, line->bytes, line->length);
    shown->bytes[shown->length++] = '\r';
    shown->bytes[shown->length++] = '\n';
}

static void show(const struct shown_line *shown)
{
    terminal_begin_line();
    terminal_write(shown->bytes, shown->length);
}

static void show_line(const struct stream_line *line, const char *name)
{
    struct shown_line shown;

    render(&shown, line, name);
    show(&shown);
}

/* Returns whether something was lost. */
static bool report_lost(const struct stream *stream, uint64_t *position, const char *name)
{
    uint64_t lost = stream_catch_up(stream, position);

    if (lost > 0) {
        terminal_begin_line();
        terminal_print(JOURNAL_PREFIX "%s: %lu bytes of output dropped\n", name, lost);
    }
    return lost > 0;
}

/*
 * Shows a tty's next line, and returns its size on the terminal, or 0 if there is none. An
 * unfinished line is shown only with `even_unfinished`. It is repeated whole when it has grown, so
 * no line appears in pieces.
 */
static size_t show_next(struct tty *tty, bool even_unfinished)
{
    struct stream_line line;
    struct shown_line shown;

    if (report_lost(&tty->output, &tty->output.shown, tty->name))
        tty->previewed = 0;
    if (!stream_read_line(&tty->output, tty->output.shown, &line) ||
        !(line.finished || even_unfinished))
        return 0;
    render(&shown, &line, tty->name);
    if (shown.length != tty->previewed)
        show(&shown);
    tty->previewed = line.finished ? 0 : shown.length;
    if (line.finished)
        tty->output.shown += line.length;
    clock_wake_now();
    return shown.length;
}

static size_t preview(struct tty *tty)
{
    if (!clock_has_passed(tty->preview_at))
        return 0;
    if (++tty->silences < AWAKE_SILENCES && !tty_is_asleep(tty)) {
        tty->preview_at = clock_after_ms(SILENCE_MS);
        clock_wake_at(tty->preview_at);
        return 0;
    }
    tty->preview_at = NEVER;
    /* The guest may have finished the line before it fell asleep, with the notice still to come. */
    tty->readable = true;
    tty_poll(tty);
    clock_wake_now();
    return tty->examined == tty->output.written ? show_next(tty, true) : 0;
}

static bool has_work(const struct tty *tty)
{
    return tty != reserved && (tty->examined != tty->output.written || tty->preview_at != NEVER);
}

/* Shows a tty's lines until its credit runs out. Returns the number of bytes shown. */
static size_t take_turn(struct tty *tty)
{
    size_t total = 0;

    if (tty->examined == tty->output.written)
        return preview(tty);
    for (tty->credit += TURN_BYTES; tty->credit > 0;) {
        size_t cost = show_next(tty, false);

        if (cost == 0) {
            tty->credit = 0;
            tty->silences = 0;
            tty->examined = tty->output.written;
            tty->preview_at = stream_backlog(&tty->output) == 0
                                  ? NEVER
                                  : tty->last_output + clock_from_ms(SILENCE_MS);
        }
        tty->credit -= (int64_t)cost;
        total += cost;
    }
    clock_wake_now();
    return total;
}

static void show_shared(void)
{
    size_t total = 0;

    for (unsigned i = 0; i < tty_count && total < ROUND_BYTES; i++) {
        struct tty *tty = turn ? turn : ttys;

        if (has_work(tty)) {
            if (terminal_is_busy())
                return;
            total += take_turn(tty);
        }
        turn = tty->next;
    }
}

static void show_raw(const struct stream_line *line)
{
    if (line->note)
        show_line(line, NULL);
    else
        terminal_write(line->bytes, line->length);
}

static void show_attached(bool wait)
{
    struct stream *stream = &attached->output;
    struct stream_line line;

    report_lost(stream, &stream->shown, attached->name);
    while (stream_read_line(stream, stream->shown, &line) && (wait || !terminal_is_busy())) {
        show_raw(&line);
        stream->shown += line.length;
        clock_wake_now();
    }
}

void view_show_journal(void)
{
    struct stream_line line;
    struct terminal *before;

    if (!shared)
        return;
    before = terminal_use(NULL);
    report_lost(&journal_pending, &journal_pending.shown, "log");
    for (; stream_read_line(&journal_pending, journal_pending.shown, &line);
         journal_pending.shown += line.length)
        show_line(&line, NULL);
    terminal_use(before);
}

void view_follow(const struct stream *stream, uint64_t *position, uint64_t first_note,
                 const char *name)
{
    struct stream_line line;

    if (terminal_is_busy())
        return;
    report_lost(stream, position, name);
    for (; stream_read_line(stream, *position, &line); *position += line.length) {
        if (!line.note || *position >= first_note)
            show_raw(&line);
    }
}

void view_poll(void)
{
    for (struct tty *tty = ttys; tty; tty = tty->next)
        tty_poll(tty);
    view_show_journal();
    if (shared)
        show_shared();
    else if (attached)
        show_attached(false);
}

void view_reserve(struct tty *tty)
{
    reserved = tty;
}

/*
 * Shows a guest's earlier output again. The loader's notes in it are left out, since an old
 * "crashed" or "started" would look like a new event.
 */
static void replay(const struct stream *stream)
{
    struct stream_line line;

    for (uint64_t position = stream_oldest(stream);
         position < stream->shown && stream_read_line(stream, position, &line);
         position += line.length) {
        if (!line.note)
            terminal_write(line.bytes, min_u64(line.length, stream->shown - position));
    }
}

void view_attach(struct tty *tty)
{
    view_show_journal();
    set_mode(false, tty);
    tty->previewed = 0;
    terminal_begin_line();
    terminal_print(JOURNAL_PREFIX "%s: attached; Ctrl-] returns to the shell\n", tty->name);
    replay(&tty->output);
}

void view_hide(void)
{
    set_mode(false, NULL);
}

void view_share(void)
{
    if (attached)
        show_attached(true);
    set_mode(true, NULL);
}

void view_print_history(const struct stream *stream, const char *name)
{
    struct stream_line line;

    for (uint64_t position = stream_oldest(stream); stream_read_line(stream, position, &line);
         position += line.length)
        show_line(&line, name);
}

void view_print_journal(void)
{
    const struct stream *stream = &journal_history;
    struct stream_line line;
    struct shown_line shown;

    for (uint64_t position = stream_oldest(stream); stream_read_line(stream, position, &line);
         position += line.length) {
        uint64_t ns = journal_time_at(position);
        struct calendar_time time = calendar_from_seconds(ns / NS_PER_SECOND);

        render(&shown, &line, NULL);
        terminal_begin_line();
        terminal_print("%u-%02u-%02u %02u:%02u:%02u.%03u ", time.year, time.month, time.day,
                       time.hour, time.minute, time.second,
                       (unsigned)(ns % NS_PER_SECOND / NS_PER_MS));
        terminal_write(shown.bytes, shown.length);
    }
}

void view_flush(void)
{
    struct terminal *before = terminal_use(NULL);

    view_share();
    for (struct tty *tty = ttys; tty; tty = tty->next) {
        while (show_next(tty, false) > 0)
            continue;
        show_next(tty, true);
    }
    view_show_journal();
    terminal_use(before);
}

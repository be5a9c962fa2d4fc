/* Lays out the check-up's report. */
#include "sandbox/checkup/page.h"

#include "lib/ascii.h"
#include "lib/format.h"
#include "lib/string.h"

#define VERDICT_COLUMNS 5
#define SUBJECT_COLUMNS 10
#define TEXT_COLUMNS    (PAGE_COLUMNS - VERDICT_COLUMNS - SUBJECT_COLUMNS)

#define FRAME_ROWS       2 /* the heading and the result */
#define MAX_FAILURE_ROWS 3
#define MAX_OTHER_ROWS   2
#define TEXT_SIZE        (MAX_FAILURE_ROWS * TEXT_COLUMNS + 2)

#define ELLIPSIS     "..."
#define ANSI_REVERSE "\033[7m"
#define ANSI_NORMAL  "\033[m"

static const char *const verdict_names[] = {
    [PAGE_INFO] = "info",
    [PAGE_OK] = "ok",
    [PAGE_WARN] = "warn",
    [PAGE_FAIL] = "FAIL",
};

static unsigned reports_left;
static unsigned spare_rows;
static unsigned counts[ARRAY_SIZE(verdict_names)];

void page_begin(unsigned reports)
{
    reports_left = reports;
    spare_rows = PAGE_ROWS - FRAME_ROWS - reports;
    memset(counts, 0, sizeof(counts));
    page_print("Ephor " EPHOR_VERSION " check-up\n");
}

/* Names come from the firmware and from devices, and must not move the cursor. */
static void format_text(char text[TEXT_SIZE], const char *pattern, va_list arguments)
{
    format_list(text, TEXT_SIZE, pattern, arguments);
    for (; *text; text++) {
        if (!ascii_is_printable((uint8_t)*text))
            *text = '?';
    }
}

/* How much of a text that is too long goes into its first row: whole words, if there are any. */
static size_t first_row_length(const char *text)
{
    size_t length = TEXT_COLUMNS;

    while (length > 0 && text[length] != ' ')
        length--;
    return length ? length : TEXT_COLUMNS;
}

/* Returns how many rows it took, which is at most `rows`. */
static unsigned show(enum page_verdict verdict, const char *subject, const char *text,
                     unsigned rows)
{
    bool failed = verdict == PAGE_FAIL;
    unsigned used = 1;

    page_print("%s%-*s%s %-*s", failed ? ANSI_REVERSE : "", VERDICT_COLUMNS - 1,
               verdict_names[verdict], failed ? ANSI_NORMAL : "", SUBJECT_COLUMNS, subject);
    for (; strlen(text) > TEXT_COLUMNS && used < rows; used++) {
        size_t length = first_row_length(text);

        page_print("%.*s\n%*s", (int)length, text, VERDICT_COLUMNS + SUBJECT_COLUMNS, "");
        text += length + (text[length] == ' ');
    }
    if (strlen(text) > TEXT_COLUMNS)
        page_print("%.*s" ELLIPSIS "\n", (int)(TEXT_COLUMNS - strlen(ELLIPSIS)), text);
    else
        page_print("%s\n", text);
    return used;
}

void page_report(enum page_verdict verdict, const char *subject, const char *pattern, ...)
{
    unsigned wanted = verdict == PAGE_FAIL ? MAX_FAILURE_ROWS : MAX_OTHER_ROWS;
    unsigned rows = (unsigned)min_u64(1 + spare_rows, wanted);
    char text[TEXT_SIZE];
    va_list arguments;

    va_start(arguments, pattern);
    format_text(text, pattern, arguments);
    va_end(arguments);
    spare_rows -= show(verdict, subject, text, rows) - 1;
    reports_left--;
    counts[verdict]++;
}

bool page_add_detail(enum page_verdict verdict, const char *subject, const char *pattern, ...)
{
    char text[TEXT_SIZE];
    va_list arguments;

    /* Each report that is still to come may need a second row for the cause of a failure. */
    if (spare_rows <= reports_left)
        return false;
    va_start(arguments, pattern);
    format_text(text, pattern, arguments);
    va_end(arguments);
    spare_rows -= show(verdict, subject, text, 1);
    return true;
}

bool page_end(void)
{
    page_print("Result: %u ok, %u warn, %u FAIL. Type log, disks or pci for more, or poweroff.\n",
               counts[PAGE_OK], counts[PAGE_WARN], counts[PAGE_FAIL]);
    return counts[PAGE_FAIL] == 0;
}

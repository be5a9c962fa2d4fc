/* Named checks and their summary. */
#include "lib/format.h"
#include "tests/guests/runtime/runtime.h"

#define TEXT_SIZE 120

static unsigned passes;
static unsigned failures;

static PRINTF(3, 0) void report(bool passed, const char *detail, const char *pattern,
                                va_list arguments)
{
    char name[TEXT_SIZE];

    format_list(name, sizeof(name), pattern, arguments);
    if (passed) {
        passes++;
        print("ok %s\n", name);
    } else {
        failures++;
        print("FAIL %s: %s\n", name, detail);
    }
}

bool check(bool passed, const char *name, ...)
{
    va_list arguments;

    va_start(arguments, name);
    report(passed, "it is not so", name, arguments);
    va_end(arguments);
    return passed;
}

bool check_equal(uint64_t actual, uint64_t expected, const char *name, ...)
{
    char detail[TEXT_SIZE];
    va_list arguments;

    format(detail, sizeof(detail), "0x%lx, not 0x%lx", actual, expected);
    va_start(arguments, name);
    report(actual == expected, detail, name, arguments);
    va_end(arguments);
    return actual == expected;
}

bool check_within(uint64_t actual, uint64_t low, uint64_t high, const char *name, ...)
{
    bool passed = low <= actual && actual <= high;
    char detail[TEXT_SIZE];
    va_list arguments;

    format(detail, sizeof(detail), "%lu, not %lu to %lu", actual, low, high);
    va_start(arguments, name);
    report(passed, detail, name, arguments);
    va_end(arguments);
    return passed;
}

unsigned check_failures(void)
{
    return failures;
}

void check_summary(void)
{
    if (passes || failures)
        print("checks: %u passed, %u failed\n", passes, failures);
}

/* Writes the reason for a failure into the exchange. */
#include "sandbox/snapshot/problem.h"

#include "lib/format.h"

static char *problem;

void problem_begin(char text[SNAPSHOT_PROBLEM_SIZE])
{
    problem = text;
    problem[0] = '\0';
}

bool problem_set(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    if (!problem[0])
        format_list(problem, SNAPSHOT_PROBLEM_SIZE, pattern, arguments);
    va_end(arguments);
    return false;
}

/* Asks programs, and their dynamic linker, what they consist of. */
#include "tools/script/programs.h"

#include <glib.h>

#include "tools/report.h"

/* None of the user's variables is passed on, since LD_PRELOAD and its like would not be there. */
static char **ask(const char *path, const char *argument, const char *variable)
{
    const char *command[] = {path, argument, NULL};
    const char *environment[] = {variable, NULL};
    GError *error = NULL;
    char *output;
    int status;

    if (!g_spawn_sync(NULL, (char **)command, (char **)environment, G_SPAWN_DEFAULT, NULL, NULL,
                      &output, NULL, &status, &error) ||
        !g_spawn_check_wait_status(status, &error))
        report_fatal("cannot run %s: %s", path, error->message);
    return g_strsplit(g_strchomp(output), "\n", 0);
}

char **programs_ask(const char *path, const char *argument)
{
    return ask(path, argument, NULL);
}

/* See ld.so(8). */
char **programs_libraries(const char *path, const char *harmless_argument)
{
    GRegex *form = g_regex_new("^\t(?:\\S+ => )?(/.*) \\(0x", G_REGEX_RAW, 0, NULL);
    GStrvBuilder *libraries = g_strv_builder_new();
    GMatchInfo *match;

    for (char **line = ask(path, harmless_argument, "LD_TRACE_LOADED_OBJECTS=1"); *line; line++) {
        if (g_regex_match(form, *line, 0, &match))
            g_strv_builder_add(libraries, g_match_info_fetch(match, 1));
    }
    return g_strv_builder_end(libraries);
}

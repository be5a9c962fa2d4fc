/* Tells the commands that run on this computer from the shell's. */
#include "tools/remote/remote.h"

#include "tools/remote/target.h"

struct own_command {
    const char *name;
    enum remote_status (*run)(const char *target, char **words);
};

static const struct own_command own_commands[] = {
    {"apply", apply_command},           {"dump", dump_command},
    {"metrics", metrics_command},       {"profile", profile_command},
    {"screenshot", screenshot_command}, {"vnc", vnc_command},
    {"download", download_command},     {"upload", upload_command},
    {"update", update_command},         {"migrate", migrate_command},
};

enum remote_status remote_main(const struct options *options)
{
    char **words = options->words;

    target_ssh_options = options->ssh_options;
    if (options->from_ssh)
        return from_ssh(options->file);
    for (size_t i = 0; words[0] && i < ARRAY_SIZE(own_commands); i++) {
        if (g_ascii_strcasecmp(words[0], own_commands[i].name) == 0)
            return own_commands[i].run(options->file, words + 1);
    }
    return interact(options->file, words);
}

/* `serve FOLDER`: the file server of --share, on the socket that is its standard input. */
#include <unistd.h>

#include "tools/script/share.h"

int main(int argc, char **argv)
{
    struct process server = share_start(argv[argc - 1], dup(STDIN_FILENO));
    bool has_ended_well = process_wait(&server);

    process_print_log(&server);
    return !has_ended_well;
}

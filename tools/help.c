/* What the command says about itself. */
#include "tools/help.h"

#include <glib.h>
#include <stdio.h>
#include <stdlib.h>

#include "tools/flags.h"
#include "tools/report.h"

#define FLAG_WIDTH 24

static const char introduction[] =
    "Usage: ephor check FILE\n"
    "       ephor image (FILE | --checkup) (-o OUT.iso | --dir FOLDER | --update MEDIUM)"
    " [OPTION]...\n"
    "       ephor run (FILE | --kernel KERNEL | --image IMAGE | --checkup) [OPTION]...\n"
    "       ephor trace FILE [-o OUT.json]\n"
    "       ephor gateway -o FOLDER --authorized-keys FILE\n"
    "       ephor remote [OPTION]... TARGET [COMMAND...]\n"
    "\n"
    "  check    validate a configuration and the images that it names\n"
    "  image    make one image that boots from CD or USB stick, under BIOS and UEFI\n"
    "  run      boot that image in a virtual machine, with its console here; Ctrl-\\ quits\n"
    "  trace    turn a console log with the shell's `trace show` into JSON for Perfetto\n"
    "  gateway  build the partition that offers the shell by ssh, from Debian's packages\n"
    "  remote   run a command of a machine's shell, or with none the shell itself. TARGET is\n"
    "           ssh://[USER@]HOST[:PORT], unix:PATH, a serial DEVICE[,BAUD], or local. Also:\n"
    "    apply FILE [--dry-run] [--restart] [--prune] [--json]\n"
    "                               bring its partitions to what a configuration says\n"
    "    dump NAME FILE             write a guest's memory and registers as an ELF core\n"
    "    upload FILE NAME [--format raw|qcow2] [--thin|--plain]\n"
    "                               make a volume in its pool\n"
    "    download NAME FILE [--format raw|qcow2]\n"
    "                               save a volume as a new file\n"
    "    metrics                    print its figures for Prometheus\n"
    "    migrate NAME TARGET [--other-kernel]\n"
    "                               move a running guest to another machine\n"
    "    profile NAME [ELF] [--samples N] [--rate HZ] [--offset BYTES]\n"
    "                               print where a guest spends its time, as folded stacks\n"
    "    screenshot NAME FILE.png   save a guest's screen\n"
    "    update IMAGE [--pool SIZE|rest]\n"
    "                               put an image's Ephor on its boot medium, and keep the disks\n"
    "    vnc NAME [PORT]            serve its screen, keyboard and mouse on 127.0.0.1\n";

static const char conclusion[] =
    "\n"
    "Exit status: 0 success, every partition powered off; 1 a partition crashed or failed to\n"
    "start, or the hypervisor stopped; 2 wrong usage or configuration; 124 time-out; 130 quit\n"
    "while a partition was running. For remote: 1 the command failed; 3 another command was in\n"
    "its way; 4 the machine could not be reached; 130 cancelled. With --exec: the command's own;\n"
    "122 the guest crashed; 123 its kernel panicked; 125 it could not run the command.\n";

static NORETURN void show(const char *text)
{
    if (fputs(text, stdout) < 0 || fflush(stdout) != 0)
        report_errno("write", "to standard output");
    exit(STATUS_OK);
}

static void add_flag(GString *help, const struct flag *flag)
{
    GString *usage = g_string_new(NULL);

    if (flag->letter)
        g_string_append_printf(usage, "-%c, ", flag->letter);
    g_string_append(usage, flag->name);
    if (flag->value)
        g_string_append_printf(usage, " %s", flag->value);
    if (usage->len > FLAG_WIDTH)
        g_string_append_printf(usage, "\n  %*s", FLAG_WIDTH, "");
    g_string_append_printf(help, "  %-*s  %s\n", FLAG_WIDTH, usage->str, flag->help);
}

static void add_section(GString *help, const char *heading, unsigned commands)
{
    g_string_append_printf(help, "\n%s", heading);
    for (const struct flag *flag = flags; flag->name; flag++) {
        if (flag->commands == commands)
            add_flag(help, flag);
    }
}

/* packaging/completion.bash reads this text, and relies on its headings and its columns. */
void help_show(void)
{
    GString *help = g_string_new(introduction);

    add_section(help, "For image, trace and gateway:\n", FOR_IMAGE | FOR_TRACE | FOR_GATEWAY);
    add_section(help, "For image:\n", FOR_IMAGE);
    add_section(help, "For image and run:\n", FOR_IMAGE | FOR_RUN);
    add_section(help, "For run:\n", FOR_RUN);
    add_section(help, "For gateway:\n", FOR_GATEWAY);
    add_section(help, "For run and remote:\n", FOR_RUN | FOR_REMOTE);
    add_section(help, "For remote:\n", FOR_REMOTE);
    add_section(help, "", FOR_ALL);
    show(g_string_append(help, conclusion)->str);
}

void help_show_version(void)
{
    show("ephor " EPHOR_VERSION "\n");
}

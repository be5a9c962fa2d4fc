/*
 * The shell's lists. They hide nothing themselves: the kernel shows only what the caller may see.
 */
#include "guests/lacon/user/lib/naming.h"
#include "guests/lacon/user/lib/text.h"
#include "guests/lacon/user/shell/shell.h"
#include "lib/format.h"

#define CELL_SIZE    48
#define KIB_PER_PAGE (PAGE_SIZE / KIB)

int show_tasks(char *arguments)
{
    (void)arguments;
    print("TASK  NAME       CONTEXT    THREADS  MEMORY  CAPABILITIES\n");
    for (int64_t id = 0; (id = SYS(TASK_NEXT, id)) > 0;) {
        struct lacon_task_info task = {0};
        struct lacon_context_info context = {0};
        char capabilities[TEXT_CAPABILITIES_SIZE];

        if (SYS(TASK_INFO, id, &task) < 0 || SYS(CONTEXT_INFO, task.context, &context) < 0)
            continue;
        print("%4lu  %-10s %-10s %7u %6lluK  %s\n", task.id, task.name, context.settings.name,
              task.threads, task.pages * KIB_PER_PAGE,
              text_of_capabilities(capabilities, task.capabilities));
    }
    return EXIT_OK;
}

/* "USED", or "USED/LIMIT" if there is a limit. */
static const char *describe_use(char cell[CELL_SIZE], uint64_t used, const char *unit,
                                uint64_t limit, const char *limit_unit)
{
    size_t length = format(cell, CELL_SIZE, "%lu%s", used, unit);

    if (limit)
        format(cell + length, CELL_SIZE - length, "/%lu%s", limit, limit_unit);
    return cell;
}

static void show_context(const struct lacon_context_info *context)
{
    const struct lacon_context_settings *settings = &context->settings;
    char tasks[CELL_SIZE];
    char memory[CELL_SIZE];
    char cpu[CELL_SIZE];
    char ceiling[TEXT_CAPABILITIES_SIZE];

    print("%3lu  %-10s %5s %15s %12s %6llus  %s%s%s%s\n", context->id, settings->name,
          describe_use(tasks, context->tasks, "", settings->max_tasks, ""),
          describe_use(memory, context->pages * KIB_PER_PAGE, "K",
                       settings->max_pages * KIB_PER_PAGE, "K"),
          describe_use(cpu, context->cpu_time / NS_PER_MS, "ms", settings->cpu_percent, "%"),
          context->uptime / NS_PER_SECOND, text_of_capabilities(ceiling, settings->ceiling),
          settings->flags & LACON_CONTEXT_LOCKED ? " (locked)" : "",
          settings->flags & LACON_CONTEXT_PRIVATE ? " (private)" : "",
          settings->flags & LACON_CONTEXT_SPECTATOR ? " (spectator)" : "");
}

int show_contexts(char *arguments)
{
    (void)arguments;
    print(" ID  NAME       TASKS          MEMORY          CPU  UPTIME  CEILING\n");
    for (int64_t id = 0; (id = SYS(CONTEXT_NEXT, id)) > 0;) {
        struct lacon_context_info context = {0};

        if (SYS(CONTEXT_INFO, id, &context) == 0)
            show_context(&context);
    }
    return EXIT_OK;
}

int show_services(char *arguments)
{
    char name[LACON_NAME_SIZE];
    int64_t server;

    (void)arguments;
    print("TASK  SERVICE\n");
    for (uint64_t index = 0; (server = naming_list(index, name)) >= 0; index++)
        print("%4ld  %s\n", server, name);
    return server == LACON_E_NOT_FOUND ? EXIT_OK : print_error("services", "naming", server);
}

/*
 * The monitor: a few commands on the serial line that need nothing of the loader. escape.h has the
 * way in. It takes no lock, since whoever holds one may be what hangs, so its figures may be a
 * moment apart. No partition is freed while it looks, since that happens only on CPU 0, where the
 * monitor runs.
 */
#include "drivers/reset.h"
#include "drivers/serial.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/debug/escape.h"
#include "hypervisor/log/log.h"
#include "hypervisor/partition/partition.h"
#include "lib/format.h"
#include "lib/string.h"

#define PROMPT    "monitor> "
#define COMMANDS  "commands: cpus, queues, log, reboot, exit\n"
#define LINE_SIZE 120
#define WORD_SIZE 16

static const struct serial *line;
static struct escape escape;
static bool is_open;
static char word[WORD_SIZE];

static void put(char character)
{
    if (character == '\n')
        serial_send_waiting(line, '\r');
    serial_send_waiting(line, (uint8_t)character);
}

static PRINTF(1, 2) void print(const char *pattern, ...)
{
    char text[LINE_SIZE];
    va_list arguments;

    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    for (const char *next = text; *next; next++)
        put(*next);
}

static void show_vcpu(const struct vcpu *vcpu)
{
    static const char *const states[] = {
        [SCHED_OFF] = "off",       [SCHED_READY] = "ready",         [SCHED_RUNNING] = "running",
        [SCHED_ASLEEP] = "asleep", [SCHED_THROTTLED] = "throttled",
    };
    uint64_t since = vcpu->sched.since;

    print("  partition %u%s vCPU %u: %s for %lu ms, pending 0x%x\n", vcpu->partition->id,
          vcpu_is_loader(vcpu) ? " (the loader)" : "", vcpu->index, states[vcpu->sched.state],
          (rdtsc() - since) / clock_per_ms, vcpu->pending);
}

static void show_queue(const struct cpu *cpu)
{
    for (unsigned id = 0; id < EPHOR_MAX_PARTITIONS; id++) {
        const struct partition *partition = partition_find(id);

        for (unsigned i = 0; partition && i < partition->vcpu_count; i++) {
            if (partition->vcpus[i]->cpu == cpu)
                show_vcpu(partition->vcpus[i]);
        }
    }
}

static void show_cpus(bool with_queues)
{
    for (unsigned i = 0; i < cpu_count; i++) {
        const struct scheduler *sched = &cpus[i]->sched;
        const struct vcpu *current = atomic_get(&sched->current);

        print("CPU %u, APIC %u: %s, %u of its %u vCPUs want to run\n", i, cpus[i]->apic_id,
              current ? "busy" : "idle", sched->load, sched->homed);
        if (with_queues)
            show_queue(cpus[i]);
        else if (current)
            show_vcpu(current);
    }
}

static void run_word(void)
{
    put('\n');
    if (strcmp(word, "cpus") == 0)
        show_cpus(false);
    else if (strcmp(word, "queues") == 0)
        show_cpus(true);
    else if (strcmp(word, "log") == 0)
        log_replay(put);
    else if (strcmp(word, "reboot") == 0)
        print("cannot reboot: %s\n", reset_by_ports(clock_hz));
    else if (strcmp(word, "exit") == 0)
        is_open = false;
    else if (word[0])
        print(COMMANDS);
    memset(word, 0, sizeof(word));
    if (is_open)
        print(PROMPT);
}

static void edit(char key)
{
    size_t length = strlen(word);

    if (key == '\r' || (key == '\n' && length)) {
        run_word();
    } else if ((key == '\b' || key == '\177') && length) {
        word[length - 1] = '\0';
        print("\b \b");
    } else if (key >= 'a' && key <= 'z' && length < WORD_SIZE - 1) {
        word[length] = key;
        put(key);
    }
}

bool monitor_take(const struct serial *serial, uint8_t byte)
{
    line = serial;
    if (is_open) {
        edit((char)byte);
        return true;
    }
    is_open = clock_per_ms && escape_note(&escape, byte, rdtsc() / clock_per_ms);
    if (is_open)
        print("\n[ephor] monitor; " COMMANDS PROMPT);
    return is_open;
}

bool monitor_is_open(void)
{
    return is_open;
}

/*
 * The work of `ephor check` grows in step with a configuration's size. The compiler reports every
 * basic block that runs, so the count does not depend on the host, and bounds the system calls too.
 */
#include <glib.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/unit/unit.h"
#include "tools/grub.h"
#include "tools/signals.h"
#include "tools/sizing.h"
#include "tools/workspace.h"

#define FEW  100
#define MANY (5 * FEW)
#define EACH 8 /* of a repeating key in a partition */

static uint64_t blocks;
static uint64_t terminate_at; /* the count at which SIGTERM comes, or 0 */

// NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
void __sanitizer_cov_trace_pc(void);

__attribute__((no_sanitize_coverage)) void __sanitizer_cov_trace_pc(void)
{
    if (++blocks == terminate_at)
        raise(SIGTERM);
}

/* Writes one key's line, the nth of the file, which has `count` partitions. */
typedef void key_fn(FILE *file, unsigned n, unsigned count);

static void make_file(const char *name, unsigned n)
{
    FILE *file = fopen(workspace_path(g_strdup_printf("%s%u", name, n)), "we");

    assert_non_null(file);
    assert_int_equal(ftruncate(fileno(file), 512), 0);
    fclose(file);
}

static void own_disk(FILE *file, unsigned n, unsigned count)
{
    (void)count;
    make_file("disk", n);
    fprintf(file, "disk = disk%u\n", n);
}

static void shared_disk(FILE *file, unsigned n, unsigned count)
{
    (void)count;
    make_file("disk", n % EACH);
    fprintf(file, "disk = disk%u volatile\n", n % EACH);
}

static void module(FILE *file, unsigned n, unsigned count)
{
    (void)count;
    make_file("module", n);
    fprintf(file, "module = module%u\n", n);
}

static void link_ahead(FILE *file, unsigned n, unsigned count)
{
    fprintf(file, "link = p%u\n", (n / EACH + 1 + n % EACH) % count);
}

static void devices(FILE *file, unsigned n, unsigned count)
{
    (void)count;
    fprintf(file, "net = lan\npci = %x:%x.%x\nports = 0x%x-0x%x\n", n >> 8, n >> 3 & 31, n & 7,
            16 * n, 16 * n + 15);
}

static void exclusive_cpu(FILE *file, unsigned n, unsigned count)
{
    (void)count;
    if (n % EACH == 0)
        fprintf(file, "cpus = %u\nexclusive = yes\n", 1 + n / EACH);
}

/* The kernel is a Multiboot header with addresses, and nothing else. */
static const char *write_config(key_fn *key, unsigned count)
{
    static const uint32_t header[] = {0x1badb002, 0x10000, -0x1baeb002U, MIB, MIB, 0, 0, MIB};
    const char *path = workspace_path("ephor.conf");
    FILE *kernel = fopen(workspace_path("kernel"), "we");
    FILE *file = fopen(path, "we");

    assert_int_equal(fwrite(header, sizeof(header), 1, kernel), 1);
    fclose(kernel);
    for (unsigned n = 0; n < count * EACH; n++) {
        if (n % EACH == 0)
            fprintf(file, "[partition p%u]\nkernel = kernel\n", n / EACH);
        key(file, n, count);
    }
    fclose(file);
    return path;
}

static uint64_t work_for(key_fn *key, unsigned count)
{
    const struct options options = {
        .command = COMMAND_IMAGE, .folder = "unused", .boot_options = ""};
    const char *path = write_config(key, count);
    uint64_t before = blocks;
    struct setup setup = {0};

    setup_from_file(&setup, path);
    assert_int_equal(setup.mistake_count, 0);
    assert_int_equal(setup.config.partition_count, count);
    assert_true(sizing_memory(&setup) > 0 && *grub_script(&setup, &options));
    return blocks - before;
}

TEST(work_grows_in_step_with_each_kind_of_key)
{
    key_fn *const keys[] = {own_disk, shared_disk, module, link_ahead, devices, exclusive_cpu};

    for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
        uint64_t few = work_for(keys[i], FEW);
        uint64_t many = work_for(keys[i], MANY);

        /* Longer numbers in the names take about a tenth more. Quadratic work is fivefold. */
        if (many / MANY > few / FEW * 115 / 100)
            fail_msg("key %zu: %lu blocks for a partition, but %lu among more", i, few / FEW,
                     many / MANY);
    }
}

TEST(a_signal_ends_the_check_of_the_files)
{
    uint64_t whole = work_for(own_disk, FEW);
    int status;

    fflush(NULL);
    if (fork() == 0) {
        struct setup setup = {0};

        signals_init();
        terminate_at = blocks + whole / 2;
        setup_from_file(&setup, workspace_path("ephor.conf"));
        _exit(EXIT_SUCCESS);
    }
    wait(&status);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGTERM);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(work_grows_in_step_with_each_kind_of_key),
        cmocka_unit_test(a_signal_ends_the_check_of_the_files),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* Reads the boot options. */
#include "lib/boot_options.h"

#include "lib/parse.h"

static const char *const selftest_names[BOOT_SELFTEST_UNKNOWN] = {
    [BOOT_SELFTEST_LOADER] = "loader",
    [BOOT_SELFTEST_LOADER_HANG] = "loader-hang",
    [BOOT_SELFTEST_LOADER_STACK] = "loader-stack",
    [BOOT_SELFTEST_LOADER_WRITE_CODE] = "loader-write-code",
    [BOOT_SELFTEST_LOADER_RUN_DATA] = "loader-run-data",
    [BOOT_SELFTEST_LOADER_SMASH] = "loader-smash",
    [BOOT_SELFTEST_SERVICE_STACK] = "loader-service-stack",
    [BOOT_SELFTEST_SERVICE] = "loader-service",
    [BOOT_SELFTEST_SERVICE_HANG] = "loader-service-hang",
};

static enum boot_selftest read_selftest(const char *value)
{
    for (unsigned kind = BOOT_SELFTEST_LOADER; kind < BOOT_SELFTEST_UNKNOWN; kind++) {
        if (parse_is_word(value, selftest_names[kind]))
            return (enum boot_selftest)kind;
    }
    return value ? BOOT_SELFTEST_UNKNOWN : BOOT_SELFTEST_NONE;
}

struct boot_options boot_options_parse(const char *command_line)
{
    return (struct boot_options){
        .serial = parse_option(command_line, "serial"),
        .verdict = parse_option(command_line, "verdict"),
        .gdb = parse_option(command_line, "gdb"),
        .remote = parse_option(command_line, "remote"),
        .medium = parse_option(command_line, BOOT_OPTION_MEDIUM),
        .selftest = read_selftest(parse_option(command_line, "selftest")),
        .iommu_off = parse_is_word(parse_option(command_line, "iommu"), "off"),
        .keep_off = parse_is_word(parse_option(command_line, BOOT_OPTION_KEEP), "off"),
        .checkup = parse_has_word(command_line, BOOT_OPTION_CHECKUP),
    };
}

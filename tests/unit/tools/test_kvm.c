/* The search for nested KVM, in made-up /dev and /sys folders. */
#include "tests/unit/unit.h"

#include <string.h>

#include "tools/files.h"
#include "tools/kvm.h"
#include "tools/workspace.h"

static void put(const char *name, const char *text)
{
    workspace_put(name, blob_of_text(text));
}

static void assert_obstacle(const char *part)
{
    const char *obstacle = kvm_obstacle(workspace_folder());

    assert_true(obstacle && strstr(obstacle, part));
}

TEST(without_the_device_or_the_module_there_is_no_kvm)
{
    workspace_remove();
    assert_obstacle("no /dev/kvm");
    put("dev/kvm", "");
    assert_obstacle("neither kvm_intel nor kvm_amd");
}

TEST(intel_needs_nesting_and_ept)
{
    workspace_remove();
    put("dev/kvm", "");
    put("sys/module/kvm_intel/parameters/nested", "N\n");
    put("sys/module/kvm_intel/parameters/ept", "N\n");
    assert_obstacle("modprobe kvm_intel nested=1");
    put("sys/module/kvm_intel/parameters/nested", "Y\n");
    assert_obstacle("modprobe kvm_intel ept=1");
    put("sys/module/kvm_intel/parameters/ept", "Y\n");
    assert_null(kvm_obstacle(workspace_folder()));
}

TEST(amd_gives_nesting_as_a_number)
{
    workspace_remove();
    put("dev/kvm", "");
    put("sys/module/kvm_amd/parameters/nested", "0\n");
    put("sys/module/kvm_amd/parameters/npt", "Y\n");
    assert_obstacle("options kvm_amd nested=1");
    put("sys/module/kvm_amd/parameters/nested", "1\n");
    assert_null(kvm_obstacle(workspace_folder()));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(without_the_device_or_the_module_there_is_no_kvm),
        cmocka_unit_test(intel_needs_nesting_and_ept),
        cmocka_unit_test(amd_gives_nesting_as_a_number),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

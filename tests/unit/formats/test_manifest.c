/* SHA-256, and the manifest of a signed medium. */
#include <stdlib.h>
#include <string.h>

#include "formats/manifest.h"
#include "tests/unit/unit.h"

#define OF_NOTHING "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
#define OF_ABC     "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"

static void assert_digest(const char *text, const char *expected)
{
    struct sha256 digest = sha256_of(text, strlen(text));

    assert_string_equal(digest.text, expected);
}

static void assert_digest_of_letters(size_t count, const char *expected)
{
    char *text = memset(calloc(count + 1, 1), 'a', count);

    assert_digest(text, expected);
    free(text);
}

TEST(the_digests_are_those_of_nists_examples)
{
    assert_digest("", OF_NOTHING);
    assert_digest("abc", OF_ABC);
    assert_digest("abcdbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq",
                  "248d6a61d20638b8e5c026930c3e6039a33ce45964ff2167f6ecedd419db06c1");
    assert_digest_of_letters(1000000,
                             "cdc76e5c9914fb9281a1c7e284d73e67f1809a48a497200e046d39ccc7112cd0");
}

/* The expected digests are from coreutils' sha256sum. */
TEST(the_padding_is_right_at_the_edges_of_a_block)
{
    assert_digest_of_letters(55,
                             "9f4390f8d30c2dd92ec9f095b65e2b9ae9b0a925a5258e241c9f1e910f734318");
    assert_digest_of_letters(56,
                             "b35439a4ac6f0948b6d6f9e3c6af0f5f590ce20f1bde7090ef7970686ec6738a");
    assert_digest_of_letters(63,
                             "7d3e74a05d7db15bce4ad9ec0658ea98e3f06eeecf16b4c6fff2da457ddc2f34");
    assert_digest_of_letters(64,
                             "ffe054fe7ae0cb6dc65c3af9b61d5209f439851db43d0ba5997337df154668eb");
    assert_digest_of_letters(65,
                             "635361c48bb9eab14198e76ea8ab7f1a41685d6ad62aa9146d301d4f17eb0ae0");
}

TEST(a_manifest_of_version_1_lists_whole_names)
{
    static const char manifest[] =
        "# Version 1 of the list of files that the signed ephor.efi accepts.\n" OF_ABC
        "  vmlinuz.old\n" OF_NOTHING "  vmlinuz\n" OF_ABC "  images/00000000000000ff\n";
    static const char *const absent[] = {"vmlinu", "old", "VMLINUZ", "", ".", "vmlinuz\n"};
    size_t size = strlen(manifest);
    struct sha256 digest;

    assert_memory_equal(manifest, MANIFEST_HEADING, strlen(MANIFEST_HEADING));
    assert_true(manifest_find(manifest, size, "vmlinuz", &digest));
    assert_string_equal(digest.text, OF_NOTHING);
    assert_true(manifest_find(manifest, size, "images/00000000000000ff", &digest));
    assert_string_equal(digest.text, OF_ABC);
    assert_false(manifest_find(manifest, size - 1, "images/00000000000000ff", &digest));
    for (size_t i = 0; i < ARRAY_SIZE(absent); i++)
        assert_false(manifest_find(manifest, size, absent[i], &digest));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_digests_are_those_of_nists_examples),
        cmocka_unit_test(the_padding_is_right_at_the_edges_of_a_block),
        cmocka_unit_test(a_manifest_of_version_1_lists_whole_names),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

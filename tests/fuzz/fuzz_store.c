/*
 * The store under any requests, while partitions stop and links come and go: nobody reads, changes
 * or hears of what has not been permitted to it, and a request that fails changes nothing.
 */
#include "guest-loader/store/store.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

#define HOMES     4
#define MAX_DEPTH 4
#define FNV_PRIME 0x100000001b3ULL

/* What the caller may do at a path, and the node there, if it exists. */
struct access {
    struct store_home *owner;
    const struct store_node *node;
    bool read;
    bool write;
};

/* One name begins with another, to catch a comparison that stops short. */
static const char *const names[] = {"a", "ab", "c", "d", "links", "name", "a-long.name_for_a_node"};

static struct store_home homes[HOMES];
static bool woken[HOMES];

static void wake(struct store_home *home)
{
    woken[home - homes] = true;
}

static uint64_t mix(uint64_t hash, uint64_t value)
{
    return (hash ^ value) * FNV_PRIME;
}

/* Requests differ in no other byte of a value than the first. */
static uint64_t hash_node(const struct store_node *node)
{
    uint64_t hash = mix(mix(mix(1, node->size), node->readers), node->writers);

    for (const char *at = node->name; *at; at++)
        hash = mix(hash, (uint8_t)*at);
    return node->size ? mix(hash, node->value[0]) : hash;
}

/* Sums up the guests' nodes or the facts. Each node must have a creator that may still write it. */
static uint64_t digest(const struct store_home *home, const struct store_node *node, bool facts,
                       uint32_t writers)
{
    const struct store_home *creator = node->creator;
    uint64_t hash = 1;

    writers |= node->writers;
    REQUIRE(!creator || creator->is_open);
    REQUIRE(!creator || creator == home ||
            (home->peers[creator - homes] == creator && (writers & BIT(creator - homes))));
    if (node->parent ? facts == !creator : !facts)
        hash = hash_node(node);
    for (const struct store_node *child = node->children; child; child = child->next) {
        REQUIRE(child->parent == node);
        if (!facts || !child->creator)
            hash = mix(hash, digest(home, child, facts, writers));
    }
    return hash;
}

static const struct store_node *child_named(const struct store_node *node, const char *name)
{
    for (node = node->children; node && strcmp(node->name, name) != 0;)
        node = node->next;
    return node;
}

/* By the rules in ephor/store.h. A home's link to another has the number of that other. */
static struct access find_access(struct store_home *caller, const char *path)
{
    struct access access = {.owner = *path == '/' ? NULL : caller};
    uint64_t link = BIT(caller - homes);
    char copy[EPHOR_STORE_PATH_SIZE + 1] = "";
    const char *name = strtok(strncat(copy, path, EPHOR_STORE_PATH_SIZE), "/");

    for (unsigned i = 0; *path == '/' && name && i < HOMES; i++)
        access.owner = strcmp(name, names[i]) == 0 ? &homes[i] : access.owner;
    if (!access.owner)
        return access;
    name = *path == '/' ? strtok(NULL, "/") : name;
    access.read = access.write = access.owner == caller;
    for (access.node = &access.owner->root; access.node; name = strtok(NULL, "/")) {
        access.read |= (access.node->readers & link) != 0;
        access.write |= (access.node->writers & link) != 0;
        if (access.node->parent && !access.node->creator) {
            access.read = access.owner == caller;
            access.write = false;
        }
        if (!name)
            break;
        access.node = child_named(access.node, name);
    }
    return access;
}

static void pick_path(char path[EPHOR_STORE_PATH_SIZE])
{
    unsigned choice = fuzz_byte();
    unsigned depth = choice % (MAX_DEPTH + 1);
    size_t length = 0;

    for (unsigned i = 0; i < depth; i++)
        length += snprintf(path + length, EPHOR_STORE_PATH_SIZE - length, "%s%s",
                           i || choice % 2 ? "/" : "",
                           names[fuzz_below(i ? ARRAY_SIZE(names) : HOMES + 1)]);
    /* Many short names, up to a path that has no end. */
    if (choice >= UINT8_MAX - 16) {
        for (size_t end = min_u64(fuzz_byte(), EPHOR_STORE_PATH_SIZE); length < end; length++)
            path[length] = length % 2 ? '/' : 'x';
        path[fuzz_below(EPHOR_STORE_PATH_SIZE)] = (char)fuzz_byte();
    }
}

static void check_success(struct store_home *caller, struct access before,
                          const struct ephor_store_request *request)
{
    const struct store_node *node = find_access(caller, request->path).node;

    switch (request->operation) {
    case EPHOR_STORE_WRITE:
    case EPHOR_STORE_READ:
        REQUIRE(request->operation == EPHOR_STORE_WRITE ? before.write : before.read);
        REQUIRE(node && node->size == request->size);
        REQUIRE(!node->size || memcmp(node->value, request->value, node->size) == 0);
        break;
    case EPHOR_STORE_LIST:
        REQUIRE(before.read && node);
        node = child_named(node, (const char *)request->value);
        REQUIRE(node && (node->creator || before.owner == caller));
        break;
    case EPHOR_STORE_REMOVE:
        REQUIRE(before.write && before.node && !node);
        break;
    case EPHOR_STORE_PERMIT:
        REQUIRE(before.owner == caller && before.write && caller->peers[request->argument]);
        break;
    default:
        REQUIRE(request->operation == EPHOR_STORE_WATCH || request->operation == EPHOR_STORE_FIRED);
    }
}

static void serve(struct store_home *caller, struct ephor_store_request *request)
{
    uint32_t operation = request->operation;
    struct access access = find_access(caller, request->path);
    bool changes = operation == EPHOR_STORE_WRITE || operation == EPHOR_STORE_REMOVE ||
                   operation == EPHOR_STORE_PERMIT;
    uint64_t nodes[HOMES];
    uint64_t facts[HOMES];
    int64_t result;

    for (unsigned i = 0; i < HOMES; i++) {
        nodes[i] = digest(&homes[i], &homes[i].root, false, 0);
        facts[i] = digest(&homes[i], &homes[i].root, true, 0);
        woken[i] = false;
    }
    result = store_serve(caller, request);
    if (result >= 0)
        check_success(caller, access, request);
    for (unsigned i = 0; i < HOMES; i++) {
        struct store_home *home = &homes[i];
        bool changed = digest(home, &home->root, false, 0) != nodes[i];

        REQUIRE(digest(home, &home->root, true, 0) == facts[i]);
        REQUIRE(!changed || (changes && result == 0 && home == access.owner));
        REQUIRE(!woken[i] || (changes && result == 0 && home->fired &&
                              (home == access.owner || access.owner->peers[i])));
        if (woken[i] && operation == EPHOR_STORE_WRITE && home != caller && *request->path == '/')
            REQUIRE(find_access(home, request->path).read);
    }
}

static void make_request(struct store_home *caller)
{
    struct ephor_store_request request = {.operation = fuzz_below(EPHOR_STORE_FIRED + 2)};

    request.argument = fuzz_flag() ? fuzz_below(HOMES) : (uint32_t)fuzz_magnitude(32);
    request.size = (uint32_t)fuzz_magnitude(10);
    request.value[0] = (uint8_t)fuzz_below(EPHOR_STORE_MAY_WRITE + 2);
    pick_path(request.path);
    serve(caller, &request);
}

static void link_homes(unsigned a, unsigned b)
{
    if (a != b && !homes[a].peers[b])
        store_link(&homes[a], b, &homes[b], a);
}

static void restart(struct store_home *home)
{
    store_close(home);
    if (fuzz_flag())
        for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++)
            store_unlink(home, link);
    if (fuzz_below(8))
        store_open(home);
}

/* Lets a script reach a peer's home in one step, not three. */
static void permit_all(struct store_home *owner)
{
    struct ephor_store_request request = {.operation = EPHOR_STORE_PERMIT};

    request.argument = fuzz_below(HOMES);
    request.value[0] = (uint8_t)fuzz_below(EPHOR_STORE_MAY_WRITE + 1);
    serve(owner, &request);
}

void fuzz_run(void)
{
    memset(homes, 0, sizeof(homes));
    for (unsigned i = 0; i < HOMES; i++) {
        store_init(&homes[i], names[i], wake);
        store_open(&homes[i]);
    }
    link_homes(0, 1);
    link_homes(1, 2);
    link_homes(2, 0);
    while (fuzz_has_more()) {
        unsigned home = fuzz_below(HOMES);

        switch (fuzz_below(24)) {
        case 0:
            restart(&homes[home]);
            break;
        case 1:
            link_homes(home, fuzz_below(HOMES));
            break;
        case 2 ... 7:
            permit_all(&homes[home]);
            break;
        default:
            make_request(&homes[home]);
        }
    }
}

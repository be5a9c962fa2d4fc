/*
 * Looks after the uplink's card. A fiber starts it, follows its link, and resets it when it fails.
 * The frames move after each wait of the main vCPU, whatever the main loop is busy with.
 */
#include "guest-loader/uplink/uplink.h"

#include "config/text.h"
#include "drivers/disk/drive.h"
#include "guest-loader/assign/domains.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/view.h"
#include "guest-loader/net/address.h"
#include "guest-loader/net/networks.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/verdict.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/uplink/choose.h"
#include "guest-loader/uplink/pump.h"

#define WATCH_MS 250
#define RETRY_MS 2000

/* The least time between two lines of the log, which a flapping link must not fill. */
#define NEWS_MS 2000

_Static_assert(ADAPTER_PIECE_SIZE <= EPHOR_MAX_DMA, "the hypervisor gives that much");

static const char link_up[] = "the link is up";
static const char link_down[] = "the link is down";

static struct uplink {
    struct fiber fiber;
    struct pump pump;
    struct config_error refusal; /* why there is no card */
    const char *problem;         /* why the last start failed, or NULL */
    unsigned interrupt;          /* its handle */
    uint64_t link_losses;
    uint64_t resets;
    const char *told;
    uint64_t next_news;
} * uplink;

/* Repeat the call for as long as the news holds: it may have to wait its turn. */
static void tell(const char *news)
{
    const struct adapter *adapter = uplink->pump.adapter;

    if (news == uplink->told || clock_now() < uplink->next_news)
        return;
    journal_say("uplink: %s %s: %s", adapter->driver->name, adapter->function->name, news);
    uplink->told = news;
    uplink->next_news = clock_after_ms(NEWS_MS);
}

static void set_link(bool up)
{
    if (up == pump_has_link(&uplink->pump))
        return;
    uplink->link_losses += !up;
    pump_set_link(&uplink->pump, up);
}

static void watch_until_failure(void)
{
    enum adapter_state state;

    while ((state = adapter_check(uplink->pump.adapter)) != ADAPTER_FAILED) {
        set_link(state == ADAPTER_LINK);
        tell(state == ADAPTER_LINK ? link_up : link_down);
        fiber_sleep(WATCH_MS);
    }
    set_link(false);
    adapter_silence(uplink->pump.adapter->function);
    /* This also slows down the resets of a card that keeps failing. */
    while (clock_now() < uplink->next_news)
        fiber_sleep(WATCH_MS);
    tell("the card has failed, and is reset");
    uplink->resets++;
}

static void run(void *argument)
{
    (void)argument;
    for (;;) {
        uplink->problem = adapter_start(uplink->pump.adapter);
        if (!uplink->problem) {
            watch_until_failure();
        } else {
            tell(uplink->problem);
            if (!uplink->resets)
                verdict_fail();
            fiber_sleep(RETRY_MS);
        }
    }
}

static uint64_t plan(void)
{
    uint64_t time = pump_plan(&uplink->pump);

    /* Rounded up, since the pump would do nothing a tick too early. */
    return time == NEVER ? NEVER : multiply_divide(time + 1, clock_hz(), NS_PER_SECOND) + 1;
}

static void serve(uint32_t events)
{
    pump_serve(&uplink->pump, events & EPHOR_EVENT_DEVICE);
}

static void refuse(const char *reason)
{
    journal_say("uplink: %s", reason);
    view_show_journal();
    verdict_fail();
}

void uplink_plug(const struct config_uplink *config)
{
    if (!*config->name)
        return;
    uplink = memory_allocate(sizeof(*uplink));
    if (uplink && networks_join_uplink(config->name, &uplink->pump.port, &uplink->pump.stations))
        return;
    memory_free(uplink);
    uplink = NULL;
    refuse(hypercall_error_text(EPHOR_E_NO_MEMORY));
}

/* The firmware may have left the card receiving, so it is silenced before it gets a domain. */
static bool take(struct host_pci *function, struct config_error *error)
{
    struct adapter *adapter = adapter_create(function);
    struct ephor_msi message = {0};
    int64_t handle;

    if (!adapter)
        return text_fail(error, "%s", hypercall_error_text(EPHOR_E_NO_MEMORY));
    function->owner = HOST_PCI_LOADER;
    adapter_silence(function);
    handle = domains_claim(function->segment, function->requester, &message);
    if (handle < 0)
        return text_fail(error, "the card %s cannot be used: " DRIVE_NO_CLAIM, function->name);
    adapter->message_address = message.address;
    adapter->message_data = message.data;
    uplink->interrupt = (unsigned)handle;
    uplink->pump.adapter = adapter;
    return true;
}

void uplink_start(const struct config_uplink *config)
{
    static struct wait_server server = {.plan = plan, .serve = serve};
    struct host_pci *function;

    if (!uplink)
        return;
    function = choose_card(config, &uplink->refusal);
    if (!function || !take(function, &uplink->refusal)) {
        refuse(uplink->refusal.text);
        return;
    }
    wait_add_server(&server);
    fiber_start(&uplink->fiber, run, NULL);
}

void uplink_silence(void)
{
    if (uplink && uplink->pump.adapter)
        adapter_silence(uplink->pump.adapter->function);
}

void uplink_describe(struct status_uplink *record, uint64_t *address)
{
    const struct adapter *adapter = uplink->pump.adapter;
    struct ephor_msi message;

    if (!adapter) {
        *record = (struct status_uplink){.problem = uplink->refusal.text};
        return;
    }
    *address = address_of(adapter->address);
    *record = (struct status_uplink){
        .card = adapter->function->name,
        .driver = adapter->driver->name,
        .problem = uplink->problem,
        /* No guest listens for this interrupt, so it stays where it is aimed. */
        .interrupts = EXPECT(control_device_steer(uplink->interrupt, &message)),
        .link_losses = uplink->link_losses,
        .resets = uplink->resets,
        .rests = uplink->pump.rests,
    };
}

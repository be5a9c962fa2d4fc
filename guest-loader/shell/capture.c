/* `dump` and `samples`, whose output a sandbox makes for `ephor remote`. */
#include "formats/capture.h"
#include "guest-loader/partition/panic.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/sandbox/sandbox.h"
#include "guest-loader/shell/bulk.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "lib/parse.h"
#include "lib/string.h"
#include "sandbox/api/capture.h"

/* Steps by the golden ratio spread the samples evenly over whatever rhythm the guest has. */
#define GOLDEN_STEP(period) ((period)*618 / 1000)

extern const struct sandbox_program capture_program;

static const struct sandbox_kind kind = {
    .name = "capturer",
    .program = &capture_program,
    .exchange_size = sizeof(struct capture_exchange),
    .patience_ms = 1000,
    .never_yields = true,
};

static bool begin(struct sandbox *box, const struct call *call)
{
    const struct partition *partition = call->partition;
    struct capture_exchange *exchange;

    if (!command_can_inspect(partition) || !bulk_begin())
        return false;
    if (!sandbox_open(box, &kind))
        return command_fail("%s", box->failure);
    box->guest = partition->id;
    exchange = box->exchange;
    exchange->ram = partition->ram;
    exchange->vcpus = partition->config.vcpus;
    exchange->crashed_vcpu = partition->dead ? panic_status(partition).crashed_vcpu : 0;
    exchange->with_stacks = call->option;
    return true;
}

/* Sends what a request has made. Returns whether more is to come. */
static bool pass_on(const struct sandbox *box, int64_t reply)
{
    const struct capture_exchange *exchange = box->exchange;

    if (reply < 0)
        return command_fail("%s", box->failure);
    if (reply == CAPTURE_NO_ANSWER)
        return command_fail("a vCPU does not answer");
    return bulk_write(exchange->output, min_u64(exchange->size, sizeof(exchange->output))) &&
           reply == CAPTURE_GOES_ON;
}

void command_dump(const struct call *call)
{
    struct partition *partition = call->partition;
    struct sandbox box = {0};

    if (strcmp(caller_current->gateway, partition->config.name) == 0) {
        command_fail("%s carries this connection, so it cannot stand still",
                     partition->config.name);
    } else if (partition->holds & HOLD_SNAPSHOT) {
        command_fail("%s is being saved", partition->config.name);
    } else if (begin(&box, call)) {
        hold_take(partition, HOLD_SNAPSHOT);
        while (pass_on(&box, sandbox_ask(&box, CAPTURE_ASK_DUMP)))
            wait_pace();
        hold_release(partition, HOLD_SNAPSHOT);
    }
    sandbox_close(&box);
}

/* A partition that stands still has no samples. Returns whether to go on. */
static bool sample(struct sandbox *box, struct partition *partition)
{
    int64_t reply;

    if (partition->state != PARTITION_RUNNING || partition->holds)
        return true;
    hold_take(partition, HOLD_INSPECTION);
    reply = sandbox_ask(box, CAPTURE_ASK_SAMPLES);
    hold_release(partition, HOLD_INSPECTION);
    return pass_on(box, reply);
}

/* It goes on until the client ends its input, or the guest's run ends. */
void command_samples(const struct call *call)
{
    struct partition *partition = call->partition;
    unsigned run = partition->start_count;
    const char *text = call->words[0];
    struct sandbox box = {0};
    uint64_t phase = 0;
    uint64_t due = 0;
    uint64_t rate;
    bool goes_on;

    if (!parse_number(&text, &rate) || *text || rate < 1 || rate > CAPTURE_MAX_RATE) {
        command_fail("the rate must be from 1 to %u, not \"%.64s\"", CAPTURE_MAX_RATE,
                     call->words[0]);
        return;
    }
    goes_on = begin(&box, call);
    while (goes_on && !caller_current->terminal->input_has_ended && partition->id == box.guest &&
           partition->start_count == run && !partition->dead) {
        uint64_t period = clock_hz() / rate;

        if (!clock_has_passed(due)) {
            goes_on = shell_await_keys();
            continue;
        }
        goes_on = sample(&box, partition);
        phase = (phase + GOLDEN_STEP(period)) % period;
        due = clock_now() + period / 2 + phase;
    }
    sandbox_close(&box);
}

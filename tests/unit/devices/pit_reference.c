/* An 8254 channel, pulse by pulse. */
#include "tests/unit/devices/pit_reference.h"

static bool is_periodic(const struct reference *channel)
{
    return channel->mode == 2 || channel->mode == 3;
}

static bool is_started_by_software(const struct reference *channel)
{
    return channel->mode == 0 || channel->mode == 4;
}

void reference_program(struct reference *channel, unsigned mode)
{
    *channel = (struct reference){
        .mode = mode,
        .null_count = true,
        .gate = channel->gate,
        .out = mode != 0,
    };
}

void reference_write(struct reference *channel, unsigned count)
{
    channel->count_register = count;
    channel->has_count = true;
    channel->null_count = true;
    if (is_started_by_software(channel) ||
        (is_periodic(channel) && !channel->counting && channel->gate))
        channel->must_load = true;
    if (channel->mode == 0) {
        channel->out = false;
        channel->counting = false;
    }
}

void reference_set_gate(struct reference *channel, bool gate)
{
    if (gate && !channel->gate && !is_started_by_software(channel))
        channel->must_load = channel->has_count;
    if (!gate && is_periodic(channel)) {
        channel->out = true;
        channel->counting = false;
        channel->must_load = false;
    }
    channel->gate = gate;
}

static void load(struct reference *channel)
{
    channel->odd = channel->count_register & 1;
    channel->counter = channel->count_register - (channel->mode == 3 ? channel->odd : 0);
    channel->must_load = false;
    channel->null_count = false;
    channel->counting = true;
    channel->armed = true;
}

static void pulse_rate(struct reference *channel)
{
    if (--channel->counter == 0)
        load(channel);
    channel->out = channel->counter != 1;
}

/* With an odd count, OUT falls one pulse after the counter has run out. */
static void pulse_square_wave(struct reference *channel)
{
    if (channel->counter > 2 || (channel->counter == 2 && channel->odd && channel->out)) {
        channel->counter -= 2;
    } else {
        channel->out = !channel->out;
        load(channel);
    }
}

static void pulse_once_through(struct reference *channel)
{
    channel->counter = (channel->counter - 1) & 0xffff;

    bool runs_out = channel->armed && channel->counter == 0;

    channel->armed &= !runs_out;
    channel->out = channel->mode >= 4 ? !runs_out : !channel->armed;
}

void reference_pulse(struct reference *channel)
{
    /* A strobe lasts for one pulse, whatever the gate does. */
    if (channel->mode >= 4)
        channel->out = true;

    if (channel->must_load) {
        load(channel);
        channel->out = channel->mode > 1;
    } else if (!channel->counting || (is_started_by_software(channel) && !channel->gate)) {
        return;
    } else if (channel->mode == 2) {
        pulse_rate(channel);
    } else if (channel->mode == 3) {
        pulse_square_wave(channel);
    } else {
        pulse_once_through(channel);
    }
}

/*
 * The calls that name a link need that link and a privilege. Each asks link_is_usable() the right
 * question and does nothing if the answer is no, and a yes means that the guest has both.
 */
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/hypercall/call.h"
#include "tests/prove/link_seams.h"
#include "tests/prove/proof.h"

struct mitigations mitigations; /* none */
struct spinlock links_lock;

static struct partition own;
static struct vcpu caller;

static uint64_t asked_link;
static uint32_t asked_privilege;

void link_note_question(const struct partition *partition, uint64_t number, uint32_t privilege)
{
    CLAIM(partition == &own, "the question is about the caller");
    asked_link = number;
    asked_privilege = privilege;
}

static void claim_denial(const struct call *call, unsigned link_argument, uint32_t privilege)
{
    asked_privilege = 0;
    CLAIM(call_from_guest(call) == EPHOR_E_DENIED, "the call is denied");
    CLAIM(asked_link == call->arguments[link_argument] && asked_privilege == privilege,
          "it asks for its link and its privilege");
}

static struct call any_call(uint64_t number)
{
    return (struct call){
        .caller = &caller,
        .number = number,
        .arguments = {ANY(uint64_t), ANY(uint64_t), ANY(uint64_t), ANY(uint64_t)},
    };
}

PROOF(link_calls)
{
    static struct ephor_shared_info shared;
    struct call call = any_call(EPHOR_CALL_GRANT_CREATE);

    caller.partition = &own;
    claim_denial(&call, 0, EPHOR_PRIVILEGE_GRANTS);
    call = any_call(EPHOR_CALL_GRANT_MAP);
    claim_denial(&call, 0, EPHOR_PRIVILEGE_GRANTS);

    /* A channel also needs a vCPU and the shared page, which are checked first. */
    own.vcpu_count = 1;
    own.pv.shared = &shared;
    call = any_call(EPHOR_CALL_CHANNEL_OPEN);
    call.arguments[0] = EPHOR_CHANNEL_PEER;
    call.arguments[1] = 0;
    claim_denial(&call, 2, EPHOR_PRIVILEGE_CHANNELS);

    uint64_t link = ANY(uint64_t);
    uint32_t privilege = ANY(uint32_t);
    unsigned slot = link % EPHOR_MAX_LINKS;

    own.pv.privileges = ANY(uint32_t);
    own.pv.link_mask = ANY(uint32_t);
    for (unsigned i = 0; i < EPHOR_MAX_LINKS; i++)
        own.pv.links[i].generation = ANY(uint32_t);
    /* In parentheses, the name is the real function's. */
    if (!(link_is_usable)(&own, link, privilege))
        return;
    CLAIM((own.pv.privileges & privilege) && (own.pv.link_mask >> slot & 1) &&
              link == (uint64_t)own.pv.links[slot].generation * EPHOR_MAX_LINKS + slot,
          "a guest has the privilege and the link that it may use");
    WITNESS(link > EPHOR_MAX_LINKS, "a renumbered link is usable");
}

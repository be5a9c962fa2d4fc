/* Finds the card for the uplink, or says why there is none. */
#include "guest-loader/uplink/choose.h"

#include "config/text.h"
#include "drivers/net/adapter.h"
#include "guest-loader/assign/assign.h"
#include "lib/pci_bits.h"

static bool is_network_card(const struct host_pci *function)
{
    return function->class_code >> 16 == PCI_CLASS_ETHERNET >> 16;
}

static bool check_card(const struct host_pci *function, struct config_error *error)
{
    const char *owner = assign_owner_name(function);

    if (!is_network_card(function))
        return text_fail(error, "%s is no network card; see the shell's pci", function->name);
    if (owner)
        return text_fail(error, "the card %s belongs to partition %s, and cannot be the uplink too",
                         function->name, owner);
    if (!adapter_driver_for(function))
        return text_fail(error,
                         "the card %s (%04x:%04x) is neither virtio nor an Intel e1000 or e1000e: "
                         "give it to the gateway with pci = %s, in place of the key uplink",
                         function->name, function->vendor, function->device, function->name);
    return true;
}

static struct host_pci *find_named(const struct config_pci *card, struct config_error *error)
{
    unsigned requester = (card->bus * PCI_SLOTS + card->device) * PCI_FUNCTIONS + card->function;

    for (struct host_pci *function = host_pci_list(); function; function = function->next) {
        if (!function->segment && function->requester == requester)
            return check_card(function, error) ? function : NULL;
    }
    text_fail(error, "this machine has no function %02x:%02x.%x; see the shell's pci", card->bus,
              card->device, card->function);
    return NULL;
}

/* A guess between two cards could put the guests on a network that they must not see. */
static struct host_pci *find_only(struct config_error *error)
{
    const struct host_pci *refused = NULL;
    struct host_pci *found = NULL;

    for (struct host_pci *function = host_pci_list(); function; function = function->next) {
        if (!is_network_card(function))
            continue;
        if (!check_card(function, error)) {
            /* The message is about a wired card if there is one. */
            if (!refused || refused->class_code != PCI_CLASS_ETHERNET)
                refused = function;
        } else if (found) {
            text_fail(error, "both %s and %s could serve: name one after the switch", found->name,
                      function->name);
            return NULL;
        } else {
            found = function;
        }
    }
    if (!found && refused)
        check_card(refused, error);
    else if (!found)
        text_fail(error, "this machine has no network card on PCI");
    return found;
}

struct host_pci *choose_card(const struct config_uplink *config, struct config_error *error)
{
    return config->names_card ? find_named(&config->card, error) : find_only(error);
}

# Tests also build these for the host.
switch_sources = files('inbox.c', 'stations.c', 'switch.c')
net_sources = switch_sources + files('card_link.c')

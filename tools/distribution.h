/* What the command takes from the host, which distributions keep in different places. */
#pragma once

/* Each gives the one that is installed, or else Debian's, for the message that it is missing. */
const char *distribution_grub_mkimage(void);
const char *distribution_ovmf(void);
const char *distribution_seabios(void);

/* The folder in which Linux looks for firmware, unless $EPHOR_FIRMWARE names another. */
const char *distribution_firmware(void);
